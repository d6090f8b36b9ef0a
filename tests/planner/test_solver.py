"""The solver's limits, and what it may call optimal."""

import random

import highspy
import pytest

from central_planner.solver import Program, SearchLimitReached


def odd_ring():
    """Five neighbours of which no two may both be chosen. The relaxation takes half of each."""
    program = Program()
    chosen = [program.variable(1, -1, integer=True) for _ in range(5)]
    for index in range(5):
        program.at_most(1, [chosen[index], chosen[index - 1]])
    return program, chosen


def knapsacks():
    rng, program = random.Random(1), Program()
    items = [program.variable(1, -rng.randint(90, 110), integer=True) for _ in range(40)]
    for _ in range(8):
        program.row([(item, rng.randint(1, 99)) for item in items], most=900)
    return program


def test_rounding_gives_a_whole_solution_and_proves_nothing():
    program, chosen = odd_ring()
    solution = program.solve_milp(1000, nodes=0)
    assert sorted(round(solution.values[variable], 6) for variable in chosen) == [0, 0, 0, 1, 1]
    assert not solution.optimal


def test_branching_proves_the_optimum():
    solution = odd_ring()[0].solve_milp(1000, nodes=100)
    assert (round(solution.cost), solution.optimal) == (-2, True)


def test_a_stop_at_the_node_limit_is_not_optimal():
    solution = knapsacks().solve_milp(10_000, nodes=1)
    assert solution.cost < 0
    assert not solution.optimal


def test_a_stop_at_the_iteration_limit_is_neither_a_solution_nor_a_proof_of_none():
    with pytest.raises(SearchLimitReached):
        knapsacks().solve_milp(1, nodes=0)


def test_arrays_and_single_rows_make_one_program_with_or_without_pulp():
    program = Program()
    pair, third = program.choices(2, cost=[3, 2]), program.variable(cost=4, integer=True)
    program.add(program.rows(least=2.5, most=9), [*pair, third])
    program.at_most(0, [pair[0]])
    assert program.solve().values.tolist() == program.solve_milp(100, nodes=10).values.tolist() == [0, 1, 2]
    program.at_most(1.9, [third])
    assert program.solve() is program.solve_milp(100, nodes=10) is None


def test_it_solves_after_another_user_of_highs_took_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 3)
    other.minimize(other.addVariable(0, 1))
    assert odd_ring()[0].solve_milp(1000, nodes=100).optimal
