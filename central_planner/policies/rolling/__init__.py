"""The model behind the `rolling` policy: from a forecast, through a flow of aircraft, to the next takeoffs."""
