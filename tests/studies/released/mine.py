import vertisync


class Mine(vertisync.Policy):
    def plan(self, view):
        plan = vertisync.Plan(view)
        for request in view.unplanned:
            vertisync.serve(plan, request.origin, request.destination)
        return plan
