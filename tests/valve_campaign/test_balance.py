import pytest

from leakopt.campaign.water_balance import Balance
from leakopt.tasks.valve_campaign.field.balance import (
    Ledger,
    Subregion,
    contradictions,
    share_out,
    update,
)

EVERY_PIPE = frozenset("123abcdefgh")
# Table 2 of Huang et al. (2020), in m3/h. Pipes 1, 2 and 3 lose 15, 10 and 5; the lettered ones
# are sound. A row has the pipes of G1, then ELF of G, G1, G2, PLP1, PLP2, PLP and CPLP.
TABLE_2 = {
    "1": [
        ("123bcdefgh", 30, 30, 0, 30, 0, 30, 0),
        ("3bc", 30, 5, 25, 5, 25, 25, 5),
        ("13bch", 30, 20, 10, 15, 10, 15, 15),
        ("123bcdefg", 30, 30, 0, 15, 0, 15, 15),
    ],
    "2": [
        ("3bc", 15, 5, 10, 5, 10, 10, 5),
        ("3bcd", 15, 5, 10, 0, 10, 10, 5),
        ("3bcde", 15, 5, 10, 0, 10, 10, 5),
        ("3bcdefg", 15, 5, 10, 0, 10, 10, 5),
    ],
    "3": [("b", 5, 0, 5, 0, 5, 5, 0), ("3", 5, 5, 0, 5, 0, 5, 0)],
}


@pytest.mark.parametrize("unsupplied", [None, 0, 1])
def test_the_papers_table_2(unsupplied):
    """The same figures come out whether both sides are read, or one follows by difference."""
    leaks = {"1": 15, "2": 10, "3": 5}
    ledger = Ledger(Balance(30), EVERY_PIPE, 30)
    for leak, stages in TABLE_2.items():
        for first, *published in stages:
            sides = frozenset(first), EVERY_PIPE - set(first)
            losses = [sum(leaks.get(pipe, 0) for pipe in side) for side in sides]
            regions = [
                Subregion(f"G{i + 1}", side, None if i == unsupplied else Balance(losses[i]))
                for i, side in enumerate(sides)
            ]
            one, two = sorted(share_out(ledger, regions), key=lambda share: share.name)
            assert not contradictions(ledger, [one, two], tolerance=0)
            ledger = update(ledger, [one, two], tolerance=0)
            balances = (
                ledger.total,
                one.balance,
                two.balance,
                one.suspect_balance,
                two.suspect_balance,
            )
            found = [*(each.loss for each in balances), ledger.suspect_flow]
            assert [*found, ledger.parked_balance.loss] == published
        assert ledger.suspects == {leak}
        del leaks[leak]
        ledger = ledger.after_repair(Balance(sum(leaks.values())), EVERY_PIPE, tolerance=0)
    assert not ledger.suspects


def halves(ledger, *losses):
    first, second = (None if loss is None else Balance(loss) for loss in losses)
    return share_out(
        ledger, [Subregion("A", frozenset("ax"), first), Subregion("B", frozenset("by"), second)]
    )


def test_a_loss_within_the_tolerance_is_cleared_not_parked():
    ledger = Ledger(Balance(10), frozenset("ab"), 10)
    assert update(ledger, halves(ledger, 8.5, 1.5), 2) == Ledger(Balance(10), frozenset("a"), 8.5)


def test_a_loss_spread_below_the_tolerance_clears_nothing():
    ledger = Ledger(Balance(3), frozenset("ab"), 3)
    assert update(ledger, halves(ledger, 1.5, 1.5), 2) == ledger


def test_a_repair_that_leaves_more_than_the_parked_loss_reopens_the_search():
    ledger = Ledger(Balance(10), frozenset("a"), 7, frozenset("b"), Balance(3))
    assert ledger.after_repair(Balance(3.5), EVERY_PIPE, 1).suspects == {"b"}
    assert ledger.after_repair(Balance(6), EVERY_PIPE, 1).suspects == EVERY_PIPE


@pytest.mark.parametrize(
    ("ledger", "losses", "message"),
    [
        (Ledger(Balance(10), frozenset("ab"), 10), (3, 3), "in all"),
        (Ledger(Balance(10), frozenset("ab"), 10), (-3, None), "more than flows in"),
        (Ledger(Balance(10), frozenset("ab"), 10), (14, None), "more than the district"),
        (Ledger(Balance(10), frozenset("a"), 10), (0, 10), "ruled out"),
        (
            Ledger(Balance(10), frozenset("ab"), 4, frozenset("x"), Balance(6)),
            (1, 9),
            "parked pipes alone",
        ),
    ],
)
def test_impossible_balances_are_named(ledger, losses, message):
    (found,) = contradictions(ledger, halves(ledger, *losses), tolerance=1)
    assert message in found
