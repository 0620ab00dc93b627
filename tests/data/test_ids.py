import pytest

from epifront._data.ids import Ids
from epifront._faults import InputError

PLACES = Ids(["66", "NA", "040", "x", "y"], ["L'Aquila", "Napoli", "Forlì-Cesena", "Amber Valley", "NA"])


@pytest.mark.parametrize(
    ("label", "position"),
    [("66", 0), (66, 0), ("066", 0), ("66.0", 0), ("NA", 1), (40, 2), ("Forli'-Cesena", 2), ("amber.valley", 3)],
)
def test_labels(label, position):
    assert PLACES.get(label) == PLACES.find(label) == position


@pytest.mark.parametrize("label", ["6.6", "-66", "660", "", "?", "#N/A", "Rome"])
def test_other_labels_mean_nothing(label):
    assert PLACES.get(label) is None


def test_figures_keep_their_signs_and_breaks():
    ages = Ids(["<5", "1-4", "65+"], what="group")
    assert [ages.get(label) for label in ("< 5", "1–4", "65 +", ">5", "14", "65")] == [0, 1, 2, None, None, None]


@pytest.mark.parametrize("ask", [Ids.get, Ids.find])
def test_an_ambiguous_label_names_the_rivals(ask):
    ids = Ids(["066", "66", "a", "b"], ["Castro", "Castro", "Paternò", "Paterno"])
    assert [ask(ids, label) for label in ("066", "66", "Paternò", "Paterno")] == [0, 1, 2, 3]
    for label, rivals in {"0066": '"066".*"66"', "Castro": '"066".*"66"', "PATERNO": '"a".*"b"'}.items():
        with pytest.raises(InputError, match=rivals):
            ask(ids, label)


@pytest.mark.parametrize("label", ["Xodogno", "Codognx", "Codgno"])
def test_the_nearest_is_found_among_many(label):
    ids = Ids([*(f"{letter}ville {n}" for n in range(400) for letter in "ABCDXZ"), "Codogno"], what="zone")
    with pytest.raises(InputError, match=f'no zone "{label}"; did you mean "Codogno"'):
        ids.find(label)


def test_repeated_and_empty_ids_come_at_once():
    with pytest.raises(InputError, match=r'(?s)place 2 has no id.*"a" is listed 2 times'):
        Ids(["a", " ", "a"])
