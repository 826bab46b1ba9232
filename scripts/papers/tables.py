"""What each table of docs/findings-tables.md compares."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import melfeat
from melfeat.evaluation.conditions import NOISES, Condition
from melfeat.evaluation.front_end import FrontEnd
from melfeat.evaluation.trial import PHONE, PHONES_CORRECT, STRING, WORD
from papers import subbands
from papers.sps_encoder import Client


class Column(NamedTuple):
    """A table's column: one measure, averaged over some conditions."""

    conditions: Sequence[Condition] = (Condition(),)
    measure: str = WORD


class Table(NamedTuple):
    """One table's definition: its text, its rows' front ends, its columns and its corpora."""

    title: str
    text: str
    groups: Sequence[Mapping[str, FrontEnd]]  # rows, each compared with the first of its group
    columns: Mapping[str, Column]
    corpora: Sequence[str] = ("Arabic", "FSDD")


def front(preset: str, hsbr: bool = False, **settings: object) -> FrontEnd:
    """Return the front end for a preset, with some of its settings overridden."""
    return FrontEnd(melfeat.load_config(preset, **settings), hsbr)


def noises(names: Sequence[str], *snrs: float) -> dict[str, Column]:
    """Return a column for clean speech, and one for each noise, averaged over the SNRs."""
    noisy = {name: Column([Condition(name, snr) for snr in snrs]) for name in names}
    return {"clean": Column(), **noisy}


def white_noise(amr: str, *ranges: Sequence[int]) -> dict[str, Column]:
    """Return a column for clean speech, and one for white noise over each range of SNRs."""
    noisy = {
        f"{snrs[0]} to {snrs[-1]} dB": Column([Condition("white", snr, amr) for snr in snrs])
        for snrs in ranges
    }
    return {"clean": Column([Condition(amr=amr)]), **noisy}


def matsumoto(method: str = "mlpc", order: int = 14, **settings: object) -> FrontEnd:
    """Return a front end on the preset `matsumoto`, with as many cepstra as the order.

    MFCC has one filter more than that.
    """
    if method == "mfcc":
        settings.pop("alpha", None)
    own = {"num_filters": order + 1} if method == "mfcc" else {"order": order}
    return front("matsumoto", method=method, num_ceps=order, **own, **settings)


def matsumoto_at_8k(method: str = "mlpc", **settings: object) -> FrontEnd:
    """Return the `matsumoto` front end for 8 kHz, by default with a warping factor of 0.35."""
    return matsumoto(method, **{"sample_rate": 8000, "alpha": 0.35} | settings)


def phones(title: str, text: str, groups: Sequence[Mapping[str, FrontEnd]]) -> Table:
    """Return a table of phone recognition on AN4, for men, women and both."""
    columns = {"accuracy": Column(measure=PHONE), "correct": Column(measure=PHONES_CORRECT)}
    return Table(title, text, groups, columns, ["AN4 men", "AN4 women", "AN4 both"])


def from_bitstream(amr: str, text: str) -> Table:
    """Return one part of Alatwi's Table I, which compares features from the AMR encoder's LSFs."""

    def row(method: str, sps: bool) -> FrontEnd:
        return Client(sps).front_end(melfeat.load_config(method=method, bitstream=True, deltas=2))

    rows = {
        "LP cepstrum, stock encoder": row("lpcc", False),
        "SPS-LPCC, SPS-LP encoder": row("sps-lpcc", True),
        "SPS-LPCC, stock encoder": row("sps-lpcc", False),
    }
    # The second group isolates what the encoder adds.
    groups = [rows, {name: rows[name] for name in reversed(list(rows)[1:])}]
    title = f"Alatwi's Table I: AMR bitstreams, {amr or 'baseline'}"
    return Table(title, text, groups, white_noise(amr, MILD, HEAVY))


def from_speech(amr: str, text: str) -> Table:
    """Return one part of Alatwi's Table II, on features from uncoded or decoded speech."""

    def lp(method: str, **settings: object) -> FrontEnd:
        return front("alatwi", method=method, order=10, **settings)

    groups = [
        {"LP cepstrum, order 10": lp("lpcc"), "SPS-LPCC, order 10": lp("sps-lpcc")},
        {"PLP, order 12": front("plp", deltas=2), "SPS-LPCC, order 12": front("alatwi")},
    ]
    if not amr:
        groups[0]["LPMC on the Bark scale, order 10"] = lp("lpmc", alpha="bark")
        groups[1]["PLP without pre-emphasis"] = front("plp", deltas=2, preemphasis=0)
        groups[1]["SPS-LPCC with pre-emphasis"] = front("alatwi", preemphasis=0.97)
    title = f"Alatwi's Table II: {f'decoded speech, {amr}' if amr else 'uncoded speech'}"
    return Table(title, text, groups, white_noise(amr, *[MILD] * (not amr), HEAVY))


def hslpc(label: str = "", **settings: object) -> dict[str, FrontEnd]:
    """Return the front ends of HSLPC's three vectors, by row names that end in `label`."""
    return {
        f"({vector}){label}": front(f"hslpc-{vector.replace(',', '-')}", **settings)
        for vector in ("12,0,0", "0,6,6", "6,3,3")
    }


def string_training() -> list[dict[str, FrontEnd]]:
    """Return the groups of rows that compare HSLPC's vectors under ML and under MSE training.

    Two groups compare the vectors with each other, and three more compare each one's two trainings.
    """
    ml = hslpc(", ML", hsbr=True)
    mse = {name.replace("ML", "MSE"): each._replace(mse=True) for name, each in ml.items()}
    return [ml, mse, *map(dict, zip(ml.items(), mse.items(), strict=True))]


def hslpc_variants() -> dict[str, FrontEnd]:
    """Return HSLPC's front ends and their variants, which show what the subband vectors lack."""
    (_, whole), *split = hslpc().items()
    variants = {
        "(12,0,0)": whole,
        "(6,0,0)": front("hslpc-12-0-0", levels=[{"order": 10, "num_ceps": 6}]),
    }
    for name, plain in split:
        variants[name] = plain
        variants[f"{name} with gain ratio"] = plain._replace(extract=subbands.with_balance)
        variants[f"{name} without upper band"] = plain._replace(extract=subbands.without_upper_band)
    return variants


MILD, HEAVY = (30, 25, 20), (15, 10, 5)
METHODS = "mlpc", "lpmc", "mfcc"
USUAL = noises(["white", "babble"], 15)
PRESETS = {n: front(n, deltas=2) for n in ("mlpc", "mfcc", "plp", "sps-lpcc", "lpmc", "hslpc")}
ADDITIONS = {
    "mlpc + energy": front("mlpc", deltas=2, energy=True),
    "mlpc + energy, mean removed": front("mlpc", deltas=2, energy=True, normalise_mean=True),
    "mfcc + energy, mean removed": front("mfcc", deltas=2, energy=True, normalise_mean=True),
}
AS_HTK = {"frame_ms": 20, "preemphasis": 0.95, "deltas": 2}

TABLES = {
    "presets-develop": Table(
        "The presets, on the training speakers",
        "The general presets with `deltas=2`. The 20 Arabic training speakers are held out by "
        "thirds. The advice on which preset to use rests on this table.",
        [PRESETS | ADDITIONS],
        USUAL,
        ["Arabic training speakers"],
    ),
    "presets": Table(
        "The presets, on the test speakers",
        "The same rows. This is no blind test of the rows with energy, which the HSLPC results on "
        "these speakers suggested.",
        [PRESETS | ADDITIONS],
        USUAL,
    ),
    "phones-alpha": phones(
        "Matsumoto's Table 1: the warping factor",
        "Phone recognition with the preset `matsumoto`. Men and women have separate models; "
        '"both" pools their test speakers.',
        [
            {"MLPC, alpha 0.41": matsumoto()}
            | {f"alpha {a}": matsumoto(alpha=a) for a in (0.37, 0.5)}
        ],
    ),
    "phones-order": phones(
        "Matsumoto's Table 2: the method and its order",
        "There are as many cepstra as the order, and MFCC has one filter more.",
        [{f"{m.upper()}, order {n}": matsumoto(m, n) for m in METHODS} for n in (10, 14, 18)],
    ),
    "phones-lag": phones(
        "Matsumoto's Table 3: the lag window",
        "The order is 14.",
        [
            {"MLPC, no lag window": matsumoto()}
            | {f"lag window {n}": matsumoto(lag_window=n) for n in (160, 140, 120, 100)}
        ],
    ),
    "phones-htk": Table(
        "Cross-check with HTK on phones",
        "Here the test speakers are the first, fourth, seventh and so on, because HTK 3.4.1 was "
        "run on those. With models of the same size, it gave for these rows 71.2, 66.9, 71.1 and "
        "70.8 for men, and 71.7, 66.8, 71.3 and 70.8 for women. It had one pronunciation for each "
        "word, and counted all the phones together, not speaker by speaker. The script does not "
        "run HTK.",
        [
            {method.upper(): matsumoto(method) for method in METHODS}
            | {"MLPC, lag window 140": matsumoto(lag_window=140)}
        ],
        {"accuracy": Column(measure=PHONE)},
        ["AN4 other men", "AN4 other women"],
    ),
    "order": Table(
        "Matsumoto's methods on isolated words",
        "The preset `matsumoto` at 8 kHz, with alpha 0.35 and order 14.",
        [{method.upper(): matsumoto_at_8k(method) for method in METHODS}],
        USUAL,
    ),
    "mel-lp": Table(
        "Mel-LPC's settings on isolated words",
        "The same preset. `weighted` leaves the frequency weighting in.",
        [
            {"MLPC, alpha 0.35": matsumoto_at_8k()}
            | {f"alpha {a}": matsumoto_at_8k(alpha=a) for a in (0, 0.5)}
            | {"lag window 60": matsumoto_at_8k(lag_window=60)}
            | {"weighted": matsumoto_at_8k(weighted=True)}
        ],
        USUAL,
    ),
    "islam": Table(
        "Islam et al.: Mel-LPC against LPC-Mel in noise",
        "The presets `aurora2-lpmc` and `aurora2-mlpc`. Each noise is the mean over 20, 15, 10, 5 "
        "and 0 dB. The paper has Aurora-2's recorded noises; our babble consists of the "
        "vocabulary's own words.",
        [{"LPC-Mel": front("aurora2-lpmc"), "Mel-LPC": front("aurora2-mlpc")}],
        noises(NOISES, 20, 15, 10, 5, 0),
    ),
    "bitstream": from_bitstream(
        "",
        "Twelve cepstra and two orders of deltas from the encoder's LSFs, at 12.2 kbit/s, in white "
        "noise. In the baseline, training and test both use the LSFs before they are quantised. "
        "The last two rows repeat two others, to show what SPS-LP in the encoder adds by itself.",
    ),
    "bitstream-matched": from_bitstream("matched", "Training and test both use the bitstream."),
    "bitstream-mismatched": from_bitstream(
        "mismatched", "Training uses unquantised LSFs, and the test uses the bitstream."
    ),
    "alatwi": from_speech(
        "",
        "The preset `alatwi`, in white noise. Only PLP has pre-emphasis, unless a row says "
        "otherwise. The rows of order 10 are ours, not the paper's.",
    ),
    "alatwi-matched": from_speech(
        "matched", "Training and test speech both went through the stock codec at 12.2 kbit/s."
    ),
    "alatwi-mismatched": from_speech("mismatched", "Only the test speech went through the codec."),
    "strings": Table(
        "Chengalvarayan's Table 1: strings of unknown length",
        "The presets `hslpc-12-0-0`, `hslpc-0-6-6` and `hslpc-6-3-3`, with bias removal, on AN4's "
        "strings at 8 kHz. Men and women share the models. ML is training for maximum likelihood, "
        "and MSE is three more epochs for minimum string error. The last six rows repeat the "
        "others, to show what MSE adds to each vector.",
        string_training(),
        {"strings": Column(measure=STRING), "words": Column()},
        ["AN4"],
    ),
    "hslpc": Table(
        "HSLPC on isolated words",
        "The same presets. HSBR is bias removal.",
        [hslpc(), hslpc(" + HSBR", hsbr=True), hslpc(", no energy", energy=False)],
        noises(NOISES, 15),
    ),
    "hslpc-bands": Table(
        "What HSLPC's subbands lack",
        "(6,0,0) keeps only c1 to c6 of the full band. The gain ratio is the log ratio of the two "
        "bands' gains, which their cepstra leave out. The upper band has only 7 filters.",
        [hslpc_variants()],
        noises(NOISES, 15),
    ),
    "htk": Table(
        "Cross-check with HTK on isolated words",
        "Untrimmed words, 20 ms frames, 12 cepstra with two orders of deltas, noise at 20 dB. "
        "HTK 3.4.1, with models of the same size and its own draw of the noise, gave for these "
        "rows 89.8, 91.5, 92.2, 93.6, 92.2, 91.6, 90.4 and 90.0 when clean, and 43.4, 55.2, 65.5, "
        "60.7, 60.2, 63.5, 45.2 and 44.0 in the noise. It also tested every third speaker, perhaps "
        "counted from another start.",
        [
            {name: front_end}
            for name, front_end in {
                "LP cepstrum": front("mlpc", method="lpcc", **AS_HTK),
                "LPMC": front("lpmc", alpha=0.35, **AS_HTK),
                "MLPC": front("mlpc", alpha=0.35, **AS_HTK),
                "MFCC": front("mfcc", **AS_HTK),
                "SPS-LPCC": front("sps-lpcc", frame_ms=20, deltas=2),
                **hslpc(energy=False, **AS_HTK),
            }.items()
        ],
        noises(["white"], 20),
        ["Arabic untrimmed"],
    ),
}

PICTURE = Table("", "", [PRESETS], noises(["white", "babble"], 25, 15, 5))
