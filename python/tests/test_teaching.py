import json
import pickle

import chirpfit
import pandas as pd
import pytest

BAND = (15_000, 100_000)
pytestmark = pytest.mark.filterwarnings("ignore::chirpfit.ChirpfitWarning")


@pytest.fixture(scope="module")
def nights():
    return [chirpfit.simulate("night", seed, seconds=1.2) for seed in (1, 2, 3)]


def frame(night):
    rows = [(1000 * label.begin_s, 1000 * label.end_s, label.class_name) for label in night.labels]
    return pd.DataFrame(rows, columns=["Start (ms)", "Stop (ms)", "Art"])


def test_arrays_and_data_frames_teach_a_model_that_names_another_night(nights):
    *seen, other = nights
    taught = chirpfit.teach([night.samples for night in seen], list(map(frame, seen)), other.rate, band=BAND)
    assert taught.classes == ["myotis", "pipistrelle"] and taught.left_out.f1 > 0.9
    found = chirpfit.find(other.samples, other.rate, model=pickle.loads(pickle.dumps(taught)))
    ours = chirpfit.score(found, frame(other))
    assert ours.f1 > 0.9 and ours.class_accuracy > 0.9 and "precision" in repr(ours)
    assert ours == chirpfit.score([found.calls_to_pandas()], [other.labels], 1.2)
    untaught = chirpfit.score(chirpfit.find(other.samples, other.rate, band=BAND), other.labels)
    assert untaught.false_calls_an_hour >= 5 * 3000 and untaught.class_accuracy is None


def test_files_give_the_commands_model(command):
    command("simulate", "night", "--set", "scenario.seconds=1.2", "--out", "a.wav")
    command("teach", "a.wav", "--out", "taught")
    shared = pd.read_csv("a.selections.txt", sep="\t").assign(file="a.wav")
    commands = json.loads(chirpfit.Taught.load("taught/model.json").to_json())
    for labels in (None, "a.selections.txt", shared):
        is_same = json.loads(chirpfit.teach("a.wav", labels).to_json())["skills"] == commands["skills"]
        assert is_same
    assert chirpfit.score(chirpfit.find("a.wav", model="taught/model.json"), "a.selections.txt").f1 > 0.9


def test_labels_that_do_not_fit_are_refused(nights):
    samples, rate = nights[0].samples, nights[0].rate
    for labels, cause in [([(5, 6)], "beyond the end"), ([(1, 1)], "last a while"), (None, "needed"), ([], "no call")]:
        with pytest.raises(ValueError, match=cause):
            chirpfit.teach(samples, labels, rate)
    with pytest.raises(ValueError, match="for 1 recordings"):
        chirpfit.teach([samples, samples], [(0.1, 0.2)], rate)
