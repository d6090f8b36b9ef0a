"""What the day costs, part by part, and what it earns and emits."""

from collections.abc import Mapping
from typing import Any

from vertisync.report.pages import Section, Table
from vertisync.report.run import RunData
from vertisync.results.balance import balance_lines
from vertisync.results.costs import PARTS, unpriced_note
from vertisync.results.figures import COST_PARTS
from vertisync.scenario.prices import money


def section(run: RunData) -> Section:
    costs, lines = run.summary.costs, list(balance_lines(run.summary))
    balance = [Table("", ["Figure", "A day"], lines)] if lines else []
    return Section("Costs" if costs else "Balance", [table(costs), *balance] if costs else balance)


def table(costs: Mapping[str, Any]) -> Table:
    """From a summary's `costs`, or from their means over several runs."""
    total, divided = costs["total"], [costs["per_passenger"], costs["per_passenger_km"]]
    rows = []
    for key, part in (*PARTS.items(), ("", "total")):
        name = (COST_PARTS[part].capitalize() if key else "Total") + " (no price given)" * (key in costs["unpriced"])
        amount = costs.get(part) or 0  # An earlier version may not know the part.
        share = amount / total if total else 0
        each = ["–" if whole is None else f"{whole * share:,.2f}" for whole in divided]
        if amount or key in (*costs["unpriced"], ""):
            rows.append([name, money(amount, whole=total), f"{share:.0%}", *each])
    unit = f"In {costs['currency']}. " if costs["currency"] else ""
    caption = f"{unit}A run counts as one day. {unpriced_note(costs['unpriced'])}".strip()
    return Table("", ["Part", "A day", "Share", "A passenger", "A passenger-km"], rows, caption)
