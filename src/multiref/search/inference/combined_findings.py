"""The findings of a search with channels: the numbers of its result.json, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.events.windows import windows_without
from multiref.search.config import tuning
from multiref.search.config.channels import ChannelSearch, title_of_channel
from multiref.search.data.grading import Check, worst_of_each
from multiref.search.data.inputs import Account
from multiref.search.data.signals import describe_signals
from multiref.search.data.unused_keys import replaced_selections
from multiref.search.inference import candidates, tables
from multiref.search.inference.combination import Combined, Found
from multiref.search.inference.concentration import concentration_checks
from multiref.search.inference.description import unsearched_parts
from multiref.search.inference.excess_events import ExcessEvents
from multiref.search.inference.exclusion import with_exclusion
from multiref.search.inference.findings import CHANNEL, TOGETHER, Findings, Summary
from multiref.search.inference.limit_checks import limit_checks
from multiref.search.inference.looks import looks_again
from multiref.search.inference.members import Member
from multiref.search.inference.outcome import Outcome
from multiref.search.inference.peaks import Excess
from multiref.search.inference.records import Combination, InChannel
from multiref.search.inference.together import JointTrial
from multiref.search.inference.trial import Trial
from multiref.search.inference.unlisted import unlisted_in_limits
from multiref.search.stats.trials import merit, p_value
from multiref.search.stats.workspace import workspace_of


def describe_combined(
    combined: Combined,
    channels: Sequence[ChannelSearch],
    own: Sequence[Findings],
    limits: pd.DataFrame | None,
    files: Sequence[Reading | None],
) -> Findings:
    """Return the findings of a combination, given each channel's `own` and the table of limits.

    `files` has each channel's events as they were read, or None for a histogram.
    """
    outcomes = [each.summary.outcome for each in own]
    outcome = _outcome(combined, channels, outcomes, limits)
    by_name = {
        name: _stacked({x.name: each.tables[name] for x, each in zip(outcomes, own, strict=True)})
        for name in own[0].tables
    }
    by_name["trials"] = _trials_table(combined, outcome)
    by_name |= {name: _stacked({"": table}) for name, table in candidates.no_tables().items()}
    largest = combined.largest
    if largest is None:
        return Findings(Summary(with_exclusion(outcome, limits), ()), by_name)
    parts = _parts_of(largest)
    spectra = {}
    for name, part in parts.items():
        excess = Excess(part, largest.overall, part.region.window, not part.columns)
        spectra[name] = tables.spectrum_table(part, excess)
    by_name["spectrum"] = _stacked(spectra)
    outcome = _with_the_excess(outcome, combined, largest, outcomes)
    if limits is not None:
        listed = [peak.windows[0] for peak in outcome.peaks]
        outcome = replace(outcome, unlisted=tuple(unlisted_in_limits(limits, listed)))
    reaches = [peak.windows[0] for peak in outcome.peaks]
    events = {
        channel.name: ExcessEvents(parts[channel.name], own_files, reaches)
        for channel, own_files in zip(channels, files, strict=True)
        if own_files and channel.name in parts
    }
    by_name |= _tables_of_events(events, outcome)
    if largest.overall.z >= tuning.SIGNIFICANT and len(events) > 1:
        are_periods = all(channel.has_own_luminosity for channel in channels)
        checks = [*outcome.checks, *concentration_checks(list(events.values()), are_periods)]
        outcome = replace(outcome, checks=tuple(worst_of_each(checks)))
    summary = Summary(with_exclusion(outcome, limits), outcome.windows)
    return Findings(summary, by_name, None, workspace_of(largest.trial.model))


def _tables_of_events(
    events: Mapping[str, ExcessEvents], outcome: Outcome
) -> dict[str, pd.DataFrame]:
    """Return the candidates and the excess of the channels in which that was found, if any."""
    assert outcome.combination is not None
    found_in = [name for name in outcome.combination.found_in if name in events]
    if not found_in:
        return {}
    own = {name: candidates.tables_of(events[name], outcome.peaks) for name in found_in}
    return {
        "candidates": candidates.likeliest_first(
            _stacked({name: each["candidates"] for name, each in own.items()}), events
        ),
        "excess": _stacked({name: each["excess"] for name, each in own.items()}),
    }


def _stacked(by_channel: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the channels' tables as one, with their names in a first column."""
    # A user's own column of that name gives way.
    by_channel = {
        name: table.rename(columns={CHANNEL: CHANNEL + candidates.OF_THE_USER})
        for name, table in by_channel.items()
    }
    filled = {name: table for name, table in by_channel.items() if len(table)}
    joined = pd.concat(filled or dict(list(by_channel.items())[:1]), names=[CHANNEL])
    return joined.reset_index(level=0).reset_index(drop=True)


def _outcome(
    combined: Combined,
    channels: Sequence[ChannelSearch],
    outcomes: Sequence[Outcome],
    limits: pd.DataFrame | None,
) -> Outcome:
    """Return what a blind search reports too."""
    settings = combined.settings
    signals, of_signals = _signals(combined, channels)
    by_channel = {x.name: [*x.checks, *of_signals[x.name]] for x in outcomes}
    is_a_blind_scan = settings.blind and looks_again(settings)
    checks = [*_of_channels(by_channel), *limit_checks(limits, is_a_blind_scan)]
    checks += replaced_selections(settings)
    covered = (window for each in outcomes for window in each.searched)
    gaps = windows_without(settings.scan.ranges, covered)
    searched = windows_without(settings.scan.ranges, gaps)
    samples = [each.search.sample for each in combined.channels]
    return Outcome(
        name=settings.name,
        method=max(outcomes, key=lambda each: len(each.features)).method,
        classifier=next(filter(None, (each.classifier for each in outcomes)), None),
        features=tuple(dict.fromkeys(name for each in outcomes for name in each.features)),
        blind=settings.blind,
        background=outcomes[0].background,
        luminosities=settings.luminosities,
        windows=settings.scan.ranges,
        n_trials=sum(each.n_trials for each in outcomes) + combined.together.paid_for.n_trials,
        searched=tuple(searched),
        unsearched=unsearched_parts(settings, samples, searched),
        checks=tuple(worst_of_each([*checks, *_examination_checks(combined)])),
        inputs=tuple(_in_channel(x, each.name) for each in outcomes for x in each.inputs),
        signals=tuple(signals),
    )


def _in_channel(account: Account, name: str) -> Account:
    return replace(account, role=f"{account.role} in {name}")


def _signals(
    combined: Combined, channels: Sequence[ChannelSearch]
) -> tuple[list[Account], dict[str, list[Check]]]:
    """Return an account of each limit's signal in each channel, and each channel's checks."""
    accounts, checks = [], {channel.name: list[Check]() for channel in channels}
    study = combined.settings.entry.get("limits", {})
    luminosity = combined.settings.limits and combined.settings.limits.luminosity
    for channel, inference in zip(channels, combined.channels, strict=True):
        for signal in study.get("signals", ()):
            # With the same uncertainties, so that it is read as its limit has read it.
            alone = {key: value for key, value in study.items() if key != "gaussian"}
            alone |= {"signals": [signal], "luminosity": luminosity}
            settings = channel.settings.changed(limits=alone, aim_at=None)
            try:
                found, of_signal = describe_signals(settings, inference.asked.inputs)
            except InputError:
                # Its limit has left this channel out, and says why.
                continue
            accounts += [_in_channel(account, channel.name) for account in found]
            checks[channel.name] += of_signal
    return accounts, checks


def _of_channels(by_channel: Mapping[str, Sequence[Check]]) -> list[Check]:
    """Return the channels' checks. A fault names its channel, and a pass is said only once."""
    checks = []
    for name, own in by_channel.items():
        for check in own:
            finding = f"{title_of_channel(name)}: {check.finding}"
            if check.grade == "ok":
                finding = "It passes in every channel that has it."
            checks.append(replace(check, finding=finding))
    return list(dict.fromkeys(checks))


def _examination_checks(combined: Combined) -> list[Check]:
    """Warn of each joint excess whose weights were rejected in some channel."""
    advice = "It is not reported. The channels were tried together there without any weights."
    return [
        Check(
            "cross_examination",
            "warn",
            f"An excess of {each.z_global:.1f}σ global in the channels together failed its "
            f"cross-examination at {each.tests.window}.",
            advice,
        )
        for each in combined.examined
        if each.tests.is_rejected
    ]


def _parts_of(found: Found) -> dict[str, Trial]:
    """Return each channel's trial at an excess. One that found it alone has that very trial."""
    parts = dict(found.joint.parts) if found.joint else {}
    if found.alone:
        parts[found.alone.trial.region.settings.name] = found.alone.trial
    return parts


def _with_the_excess(
    outcome: Outcome, combined: Combined, largest: Found, outcomes: Sequence[Outcome]
) -> Outcome:
    """Add all that the events of the signal regions decide."""
    trial, overall, parts = largest.trial, largest.overall, _parts_of(largest)
    if isinstance(trial, JointTrial):
        leading, found_in = trial.leading, tuple(trial.parts)
        window = combined.settings.scan.positions[0][largest.position]
        shares = trial.divisions.shares[trial.division].tolist()
    else:
        leading, found_in = trial, (trial.region.settings.name,)
        window, shares = trial.windows[0], [1.0]
    share_of = dict(zip(found_in, shares, strict=True))
    in_channels = {
        name: InChannel(name, x.windows[0], *x.counted, x.z_local, share_of.get(name, 0))
        for name, x in parts.items()
    }
    reported = [in_channels[name] for name in found_in]
    likeliest = p_agreement = None
    if largest.joint and len(largest.joint.parts) == len(parts):
        significances = np.array([part.z_local for part in parts.values()])
        division, p_agreement = largest.joint.divisions.p_of_agreement(significances)
        likeliest = list(tuning.DIVISIONS.values())[division]
    own = leading.region.settings
    return replace(
        outcome,
        method=own.method.name,
        background=own.method.background,
        windows=(window, *leading.windows[1:]),
        observed=sum(each.observed for each in reported),
        expected=sum(each.expected for each in reported),
        expected_uncertainty=float(np.linalg.norm([x.expected_uncertainty for x in reported])),
        p_local=p_value(trial.z_local),
        z_local=trial.z_local,
        p_global=overall.p,
        z_global=overall.z,
        p_global_is_bound=overall.is_bound,
        n_pseudo_experiments=overall.n_toys,
        cut=leading.selection.cut,
        found_by=leading.found_by,
        weighting=leading.weights.description,
        peaks=tuple(combined.peaks),
        examined=(*(x for each in outcomes for x in each.examined), *combined.examined),
        set_aside=tuple(dict.fromkeys(name for each in outcomes for name in each.set_aside)),
        combination=Combination(found_in, tuple(in_channels.values()), likeliest, p_agreement),
    )


def _trials_table(combined: Combined, outcome: Outcome) -> pd.DataFrame:
    """Return the best trial at each position: of each channel alone, and of all together."""
    columns = [CHANNEL, "low_1", "high_1", "z_local", "failed_checks"]
    if outcome.blind:
        return pd.DataFrame(columns=columns)
    tried = {x.name: (x.trials, x.positions) for x in map(Member.of, combined.channels)}
    tried[TOGETHER] = combined.together.trials, combined.together.positions
    windows, failed, rows = combined.settings.scan.positions[0], outcome.failed_checks, []
    for name, (trials, positions) in tried.items():
        best = pd.Series(merit(trials.z, trials.share)).groupby(positions).idxmax().to_numpy(int)
        z = dict(zip(positions[best].tolist(), trials.z[best].tolist(), strict=True))
        if name == TOGETHER and (largest := combined.largest) and largest.joint:
            # The others are approximate, and have no templates.
            z[largest.joint.position] = largest.joint.z_local
        for at in sorted(z):
            rows.append((name, windows[at].low, windows[at].high, z[at], " ".join(failed)))
    return pd.DataFrame(rows, columns=columns)
