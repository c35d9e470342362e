"""Writing format 3's members and stages, with their constants, into today's records.

The numbers here are part of that format, and never change.
"""

from dataclasses import replace

from rollage_sktime._methods.auto.format_3.cycles import MeanStepCycle
from rollage_sktime._methods.auto.format_3.shifts import LargeShifts
from rollage_sktime._methods.auto.format_3.terms import HingedRegression
from rollage_sktime._methods.auto.format_3.zeros import ZeroRules
from rollage_sktime._methods.auto.members.seasons import lags_of
from rollage_sktime._methods.auto.members.smoothers import Median, Smoother, Trend
from rollage_sktime._runtime.saving.format import Fields
from rollage_sktime._runtime.saving.migrations import Decoders, migrates


@migrates(3, "view")
def _view(fields: Fields, decoders: Decoders) -> Fields:
    return {
        "scale": fields["scale"],
        "cycles": tuple(map(MeanStepCycle, fields["cycles"])),
        "members": (fields["autoregression"],),
        "margin": 0.3,
        "shifts": LargeShifts(),
    }


@migrates(3, "roster")
def _roster(fields: Fields, decoders: Decoders) -> Fields:
    seasons, smoothers = fields["seasons"], []
    for season in seasons:
        by = f" shape by {season.name}"
        shapes = {f" + fast{by}": 0.25, f" + slow{by}": 0.06}
        for shape, shape_rate in (shapes if season.period > 1 else {"": 0.0}).items():
            for level, rate in ("fast level", 0.4), ("slow level", 0.025):
                smoothers.append(Smoother(level + shape, season, shape_rate, rate, 1.5))
    medians = [Median(season, 9) for season in seasons]
    others = *medians, *smoothers, Trend("trend", smoothers[-1], 200, 2.0)
    return {
        "views": tuple(replace(v, members=v.members + others) for v in fields["views"]),
        "seasons": seasons,
        "read": max(6000, 8 * seasons[-1].period),
        "volatility_rates": (0.15, 0.03),
        "slot_volatility_rates": (0.1,),
    }


@migrates(3, "arima_member")
def _arima(fields: Fields, decoders: Decoders) -> Fields:
    return {**fields, "interval_share": fields["share"], "robust": False}


@migrates(3, "effects")
def _effects(fields: Fields, decoders: Decoders) -> Fields:
    regression: HingedRegression | None = fields["regression"]
    regression = regression and replace(regression, known=fields["terms"])
    return {
        "scale": fields["scale"],
        "terms": tuple(filter(None, (regression, fields["dates"]))),
        "optimism": regression.optimism if regression else 0.0,
    }


@migrates(3, "auto_series")
def _series(fields: Fields, decoders: Decoders) -> Fields:
    fields = dict(fields)
    members = fields.pop("roster")
    zeros = ZeroRules(tuple(lags_of(members.seasons)), fields["adjustment"].clock)
    added = {
        "members": members,
        "zeros": zeros,
        "breaks": None,
        "lists_surprise": False,
    }
    return fields | added
