"""Transcripts and dictionaries, as each toolkit writes them."""

import pytest
from helpers import write

from melfeat import MelfeatError
from melfeat.evaluation import transcripts

DICTIONARY = "A AH\nA(2) EY\nGO G OW\n"
TRANSCRIPTS = {
    "Kaldi": "u1 GO A\nu2 A\n",
    "Kaldi, from Windows": "\ufeffu1\tgo  a\r\n\r\nu2 a\r\n",
    "Kaldi, with variants": "u1 GO A(2)\nu2 A(2)\n",
    "Sphinx": "<s> GO <sil> A(2) </s> (u1)\nA (u2)\n",
    "MLF": '#!MLF!#\n"*/u1.lab"\nSENT-START\nGO\nA\nSENT-END\n.\n"*/u2.lab"\nA\n.\n',
    "aligned MLF": '#!MLF!#\n"u1"\n0 5 g -1.5 GO\n5 9 ow -2\n9 12 ah -1 A\n.\n"u2.rec"\n0 9 A\n.\n',
}


@pytest.mark.parametrize("kind", TRANSCRIPTS)
def test_every_kind_of_transcript(kind):
    dictionary = transcripts.Dictionary(str(write("dictionary", DICTIONARY)))
    found = transcripts.read([str(write("text", TRANSCRIPTS[kind]))])
    spelt = {id: dictionary.spelt(words) for id, words in found.items()}
    assert spelt == {"u1": ("GO", "A"), "u2": ("A",)}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_accents_match_however_they_are_written(encoding):
    dictionary = transcripts.Dictionary(str(write("dictionary", "CAFE\u0301 K AE F EY\n")))
    found = transcripts.read([str(write("text", '#!MLF!#\n"u"\ncafé\n.\n'.encode(encoding)))])
    assert dictionary.spelt(found["u"]) == ("CAFE\u0301",)


@pytest.mark.parametrize(
    "text",
    [
        DICTIONARY,
        ";;; CMU's comment\nA  AH # the article\nA(1)  EY\nGO  G OW\n",
        "A 1.0 AH\nA 0.25 EY\nGO 1 G OW\n!SIL 1.0 SIL\n",
        "A 1.0 0.3 1.1 0.9 AH\nA 0.25 0.2 1 12.5 EY\nGO 1 0.3 1.1 0.9 G OW\n",
        "A AH sp\nA [a] EY sp\nA AH sil\nGO [GO] 0.5 G OW sp\nSENT-END [] sil\n",
    ],
)
def test_every_kind_of_dictionary(text):
    found = transcripts.Dictionary(str(write("dictionary", text))).pronunciations
    assert {w: said for w, said in found.items() if said} == {
        "A": [("AH",), ("EY",)],
        "GO": [("G", "OW")],
    }


@pytest.mark.parametrize(
    ("text", "dictionary", "message"),
    [
        ("", DICTIONARY, "text: has no transcripts"),
        ("u1 GO\nu1 A\n", DICTIONARY, "text:2: 'u1' already has another transcript"),
        ("GO (u1)\nA (u2)\nGO A\n", DICTIONARY, r"text:3: expected WORDS \(ID\)"),
        ("u1 <s> STOP GO NOW\n", DICTIONARY, "dictionary: lacks the words STOP, NOW; add their"),
        ("u1 GO\n", "u1 ann\n", "dictionary: lacks the words GO; is it really a dictionary"),
        ("u1 GO\n", "GO G OW\nA\n", "dictionary:2: expected a word and its phones"),
    ],
)
def test_faults_are_named(text, dictionary, message):
    with pytest.raises(MelfeatError, match=message):
        check = transcripts.Dictionary(str(write("dictionary", dictionary))).check
        check(transcripts.read([str(write("text", text))])["u1"])
