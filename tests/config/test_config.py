import re

import pytest
from helpers import DATA, OTHERS, ROOT, WAV, cli, needs_others, write
from hypothesis import given
from hypothesis import strategies as st

from melfeat import MelfeatError, MelfeatWarning, load_config
from melfeat.config import Config, flat_yaml, full_yaml
from melfeat.config.keys import KEYS
from melfeat.config.layers import presets
from melfeat.config.load import assignment, combine, load

HTK = "# café\nTARGETKIND = MFCC_0_D\nTARGETRATE = 100000.0\nNUMCHANS = 26\nPREEMCOEF = 0.001\n"
YAML = "# café\nmethod: mfcc\nc0: true\nnum_filters: 26\npreemphasis: 0.001\n"
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cp932": lambda text: text.replace("café", "設定").encode("cp932"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\t\n"),
    "no final newline": str.rstrip,
    "lower case": str.lower,
    "exponent": lambda text: text.replace("0.001", "1e-3"),
    "comments": lambda text: text.replace("\n", " # why\n"),
    "quoted": lambda text: text.replace("26", '"26"'),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("text", [HTK, YAML])
def test_as_people_save_them(text, how):
    config = load_config(write("saved", SAVED[how](text)))
    assert config == load_config(write("clean", text))
    assert (config.method, config.num_filters, config.preemphasis) == ("mfcc", 26, 0.001)


@pytest.mark.parametrize("name", [*presets(), *sorted(map(str, DATA.glob("*/*.conf")))])
def test_the_printed_config_is_the_same_config(name):
    config = load_config(name)
    assert load_config(write("printed.yaml", flat_yaml.dump(config))) == config


def test_later_ones_win_and_set_wins_over_all():
    write("a.conf", "NUMCEPS = 9\nPREEMCOEF = 0.5\nHREC: LPCORDER = 3\nHPARM:LPCORDER=14\n")
    out = cli("config", "matsumoto", "a.conf", "--set", "num_ceps=7").stdout
    for line in "method: mlpc", "num_ceps: 7", "preemphasis: 0.5", "order: 14", "lifter: 0":
        assert re.search(f"^{line} +#", out, re.MULTILINE)


def test_htk_defaults_come_with_an_htk_kind():
    config = load_config(write("c", "TARGETKIND = MFCC_A_E_D_K_Z\nSOURCERATE = 625"))
    assert (config.frame_ms, config.lifter, config.checksum, config.source_rate) == (
        25.6,
        22,
        True,
        16000,
    )
    assert (config.deltas, config.energy, config.normalise_mean, config.c0) == (
        2,
        True,
        True,
        False,
    )


def test_nohead_skips_nothing():
    text = "SOURCERATE = 625\nHEADERSIZE = 44\nSOURCEFORMAT = "
    skipped = [
        load_config(write("c", text + name)).header_bytes for name in ("NOHEAD", "RAW", "WAV")
    ]
    assert skipped == [0, 44, 0]


def test_include():
    write("conf/base/a", 'NUMCHANS = 30\n#include "b"\n')
    write("conf/base/b", "NUMCEPS = 5\nNUMCHANS = 31")
    config = load_config(write("conf/top", '#include "base\\a"\nTARGETKIND = MFCC\nNUMCEPS = 6'))
    assert (config.num_filters, config.num_ceps) == (31, 6)


def test_levels_on_the_command_line():
    config = combine(["hslpc"], [assignment("levels=[{order: 9, num_ceps: 4}]")])
    assert config.levels == ((9, 4),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("num_cep: 3", "c:1: unknown key 'num_cep'; did you mean num_ceps"),
        ("NUMCHANS: 3", "did you mean num_filters"),
        ("\norder: 900", "c:2: order is '900', but must be a whole number from 1 to 128"),
        ("order: 1.5", "whole number"),
        ("order: true", "whole number"),
        ("order:", "order is empty"),
        (" \n", "c: the config is empty"),
        ("alpha: nan", "mel, bark or a number from -0.99 to 0.99"),
        ("preemphasis: 0,97", "'0,97'"),
        ("method: mfc", "did you mean mfcc"),
        ("lag_window: 24", "must exceed twice the order, 24"),
        ("order: 3\norder: 4", "c:2: order is already set at c:1"),
        ("method: hslpc\nlevels: [{order: 3}]", "just these two keys"),
        ("order: [3\nc0: true", "c:1: not valid YAML"),
        ("- order", "expected `key: value`"),
        ("order: 3\nformat_version: 2", "needs a newer melfeat"),
        ("order: " + "[" * 5000, "past the limit"),
        ("a: &a [1]\nb: [" + "*a," * 99 + "]", "past the limit"),
        ("order: &a [*a]", "nested too deeply"),
        ("#" * 2**21, "limit of 1 MiB"),
        ("\0\1\2\3" * 9, "not text"),
        ('#include "c"', "loop"),
        ('#include "nothing"', "c:1: #include nothing: no such file"),
        ("NUMCHANS = 26\nNUMCEPS 12", "c:2: expected KEY = value"),
        ("TARGETKIND = MFCC\nNUMCHANS = 2000", "NUMCHANS = '2000'.*2 to 1000"),
        ("TARGETKIND = MFCC\nUSEHAMMING = maybe", "T or F"),
        ("V1COMPAT = T", "V1COMPAT = 'T' is not supported"),
        ("HPARM: MATTRANFN = m", "MATTRANFN"),
        ("VQTABLE = t", "VQTABLE"),
        ("HIGHDIFF = T", "HIGHDIFF"),
        ("FORCEPKIND = USER", "FORCEPKIND"),
        ("NSTREAMS = 3", "NSTREAMS"),
        ("TARGETKIND = MFCC_D\nDELTAWINDOW = 0", "DELTAWINDOW"),
        ("TARGETKIND = MFCC\nVARSCALEFN = g", "needs variance_dir"),
        ("TARGETKIND = MFCC_Z\nCMEANMASK = %%*", "needs mean_dir"),
        ("TARGETKIND = MFCC_E_N_D", "_N"),
        ("TARGETKIND = MFCC_A", "_A needs _D"),
        ("TARGETKIND = LPCEPSTRA_0", "has no _0"),
        ("SOURCEFORMAT = NOHEAD", "SOURCERATE"),
        ("TARGETKIND = MFCC\nWARPFREQ = 1.1", "WARPLCUTOFF"),
        ("TARGETKIND = MFCC\nLOFREQ = 900\nHIFREQ = 800", "must exceed"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, message):
    with pytest.raises(MelfeatError, match=message):
        load_config(write("c", text))


def test_include_depth_is_limited():
    for i in range(30):
        write(f"c{i}", f'#include "c{i + 1}"')
    with pytest.raises(MelfeatError, match="16 deep"):
        load_config("c0")


@pytest.mark.parametrize(
    ("text", "message", "same"),
    [
        (
            "TARGETKIND = MFCC\nNUMCHAINS = 40",
            "c:2: .*NUMCHAINS.*did you mean NUMCHANS",
            "TARGETKIND = MFCC",
        ),
        ("TARGETKIND = MFCC\nENORMALIZE = F", "did you mean ENORMALISE", "TARGETKIND = MFCC"),
        ("TARGETKIND = MFCC\nHWAVE: NUMCEPS = 5", "no effect under HWAVE", "TARGETKIND = MFCC"),
        ("TARGETKIND = MFCC\nNUMCHANS = 026", "octal", "TARGETKIND = MFCC\nNUMCHANS = 22"),
        ("base: mfcc\nalpha: 0.3", "c:2: method mfcc does not use alpha", "base: mfcc"),
    ],
)
def test_warnings_change_nothing(text, message, same):
    with pytest.warns(MelfeatWarning, match=message):
        assert load_config(write("c", text)) == load_config(write("d", same))


def test_other_tools_keys_pass_silently():
    keys = (
        "TRACE STARTWORD MAXTRYOPEN SOURCEKIND SOURCELABEL NATURALREADORDER FORCECXTEXP CMNTCONST"
    )
    text = "".join(f"{key} = T\n" for key in keys.split()) + "V1COMPAT = F\nHREC: NUMCHAN = <s>"
    assert load_config(write("c", text)) == load_config(write("d", "TRACE = 1"))


@needs_others
@pytest.mark.parametrize(
    "name", ["MFCCExtractor.cfg", "PLP_0.cfg", "hcopy-wav.conf", "timit_fbank.conf"]
)
def test_real_configs(name):
    done = cli("config", OTHERS / "public/configs" / name)
    assert not done.stderr and re.search("^method: (mfcc|plp|fbank)", done.stdout, re.MULTILINE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "alhpa=0.3"], "did you mean alpha?"),
        (["--set", "deltas=4"], "deltas is '4', but must be a whole number from 0 to 3"),
        (["--set", "num_mel_bins=80"], "Kaldi's --num-mel-bins is num_filters"),
        (["--set", "deltas"], "KEY=VALUE"),
        (["-C", "mlcp"], "did you mean mlpc?"),
        (["--set", "sample_rate=48000", "--set", "frame_ms=1000"], "48000 samples"),
        (["--shard", "0/4"], "1 <= I <= N"),
        (["--ext", "../x"], "a file ending"),
    ],
)
def test_nothing_is_written_after_a_wrong_config(arguments, message, tmp_path):
    assert message in cli("extract", WAV, "-o", "out", *arguments, status=2).stderr
    assert not list(tmp_path.iterdir())


VALUES = st.sampled_from(
    [
        "1",
        "0",
        "-1",
        "T",
        "1e999",
        "nan",
        "MFCC_0",
        "[",
        "{a: b}",
        "'",
        "*a",
        '"\\U99999999"',
        "",
        "sps",
    ]
)
LINES = st.tuples(
    st.sampled_from([*KEYS, *(key.htk for key in KEYS.values()), "#include", "? [a]"]),
    st.sampled_from([": ", " = ", " "]),
    VALUES | st.text(max_size=6),
).map("".join)


@given(st.lists(LINES, max_size=4).map("\n".join).map(str.encode) | st.binary(max_size=40))
@pytest.mark.filterwarnings("ignore::melfeat.MelfeatWarning")
def test_any_file_gives_a_config_or_a_message(data):
    try:
        config = load_config(write("c", data))
    except MelfeatError as error:
        assert "\n" not in str(error)
    else:
        assert isinstance(config, Config)
        assert load_config(write("again", flat_yaml.dump(config))) == config


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a: ", "b:", " ", "#", "c0:  "]), st.text("a1-.# :+", max_size=5)
        ).map("".join),
        max_size=3,
    )
)
def test_the_short_cut_reads_what_pyyaml_reads(lines):
    if (mapping := flat_yaml.plain_mapping("c", lines)) is not None:
        assert mapping == full_yaml.read_mapping("c", lines)


def test_the_docs_have_every_key_and_preset():
    page = (ROOT / "docs/config.md").read_text()
    assert cli("config", "--keys").stdout in (ROOT / "docs/keys.md").read_text()
    assert all(f"`{name}`" in page for name in presets())
    assert [line.split()[0] for line in cli("config").stdout.splitlines()] == list(presets())


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("NUMCHANS = 30 HPARM: NUMCEPS=9  # why", "NUMCHANS = 30\nNUMCEPS = 9"),
        ("SOURCEFORMAT = 'WAV' NUMCEPS = 9", "NUMCEPS = 9"),
        ("HPARM: NUMCEPS = 9\nNUMCEPS = 5", "NUMCEPS = 9"),
        ("NUMCEPS = 0\nNUMCEPS = 9", "NUMCEPS = 9"),
        ("LPCORDER = none\nACCWINDOW = 0\nESCALE = -1\nWARPLCUTOFF = -1\nCMEANMASK = x", ""),
        ("HIGHDIFF = T\nHIGHDIFF = F\nNSTREAMS = 1", ""),
        ("NUMCHANS = 0x1A", "NUMCHANS = 26"),
    ],
)
def test_htk_configs_that_mean_the_same(text, same):
    first, second = (write(n, f"TARGETKIND = MFCC_D\n{t}") for n, t in (("a", text), ("b", same)))
    assert load_config(first) == load_config(second)


def test_a_filter_keeps_its_equals_signs_and_a_path_its_backslashes():
    write("conf/cfg.txt", "HWAVEFILTER = dd if=$ bs=1k  # why")
    assert load_config(".\\conf\\cfg.txt").source_command == "dd if=$ bs=1k"


@pytest.mark.parametrize(
    ("lines", "rate"),
    [
        ("SOURCERATE = 625\nHPARM: SOURCERATE = 1250\nTARGETKIND = MFCC", 8000),
        ("SOURCERATE = 625\nHWAVE: SOURCERATE = 1250\nTARGETKIND = MFCC", 16000),
        ("HWAVE: SOURCERATE = 1250\nTARGETKIND = MFCC", 8000),
        ("HWAVE: SOURCERATE = 1250\nSOURCERATE = 625", 8000),
    ],
)
def test_the_module_whose_source_rate_wins(lines, rate):
    """As in HCopy, against which tests/peers tries each key under each module."""
    assert load_config(write("c", f"TARGETRATE = 100000\n{lines}")).source_rate == rate


@pytest.mark.parametrize("line", ["HCOPY: SOURCERATE = 1250", "HPARM: TRANSLEV = 2"])
def test_a_key_under_a_module_that_ignores_it(line):
    with pytest.warns(MelfeatWarning, match="has no effect under"):
        loaded = load([write("c", f"TARGETKIND = MFCC\nTARGETRATE = 100000\n{line}")])
    assert not loaded.config.source_rate and not loaded.hcopy_keys
