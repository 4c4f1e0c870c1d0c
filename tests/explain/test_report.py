"""What `report.html` opens with, its table of contents, and what it says of its scores."""

import copy
import dataclasses
import html
import re

import numpy as np
import pytest
from helpers import noise

import eegkeras as ek
from eegkeras import explain
from eegkeras._storage.recognition import looks_ours
from eegkeras.explain import _score_texts
from eegkeras.explain._page import Opening, Section, put_explanation, write_page

# The markup of release 0.1, whose sections have no ids.
FIRST_RELEASE = """<!doctype html>
<html lang="en">
<body>
<h1>eegkeras report: svm</h1>
<p class="note">A note.</p>
<section>
<h2>Scores</h2>
</section>
<section>
<h2>ROC</h2>
</section>
<footer>Made by eegkeras 0.1.0.</footer>
</body>
</html>
"""


def dataset(y, sizes=(16, 16, 24, 40), **options):
    subjects = np.repeat([f"s{number}" for number in range(len(sizes))], sizes)
    X = noise(len(y), 2, 8) + 4 * y[:, None, None]
    return ek.from_arrays(X, y, sfreq=8, subject_ids=subjects, **options)


@pytest.fixture(scope="module")
def data():
    return dataset(np.arange(96) % 2)


@pytest.fixture(scope="module")
def result(data):
    return ek.evaluate(data, "svm", verbose=False)


def report_of(result, folder):
    explain.write_report(result, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def contents(page):
    """The titles in the table of contents, after a check that each leads to its section."""
    links = re.findall(r'<a href="#([^"]+)">([^<]*)</a>', page)
    assert links == re.findall(r'<section id="([^"]+)">\n<h2>([^<]*)</h2>', page)
    assert len(dict(links)) == page.count("<section") and page.count("<nav") == 1
    return [title for _, title in links]


def add(path, *titles):
    put_explanation(path, title="svm", sections=list(map(Section, titles)), simulated=False)
    return path.read_text(encoding="utf-8")


def test_opens_with_the_verdict_and_every_problem_in_the_data(result, tmp_path):
    data = copy.copy(result.data)
    skipped = {f"{number}.edf": f"{number}.edf: it is cut short." for number in range(5)}
    data.summary = ek.datasets.BuildSummary(
        kept={"0": 48, "1": 48},
        dropped={"too large": {"1": 32}},
        recordings=4,
        skipped=skipped | {"other.edf": "matches no pattern"},
        warnings=[*(f"Skipped {reason}" for reason in skipped.values()), "<b>.edf: it is loud."],
        dead_channels={"s1.edf": ["Cz", "Pz"]},
    )
    result = dataclasses.replace(result, data=data, notes=["Mind this."])
    page = report_of(result, tmp_path)
    expected = [
        html.escape(result.verdict),
        "Skipped files: 6 of 10 recordings",
        "4.edf: it is cut short.",
        "other.edf: matches no pattern",
        "s1.edf: Cz, Pz",
        "Dropped windows: 32 of 128 (25%)",
        "too large: 32 (40% of class 1)",
        "&lt;b&gt;.edf: it is loud.",
        "Mind this.",
        "<nav",
        "<section",
    ]
    places = [page.index(text) for text in expected]
    assert places == sorted(places)
    assert page.count("0.edf: it is cut short.") == 1
    assert "Loading reported no" not in page


def test_report_of_clean_data_says_so_and_is_recognised(result, tmp_path):
    page = report_of(result, tmp_path)
    assert "Loading reported no skipped file" in page
    assert contents(page)[:2] == ["Scores", "Subjects"]
    assert looks_ours(tmp_path / "report.html")


def test_explanation_renews_the_contents_of_the_first_releases_report(tmp_path):
    report = tmp_path / "report.html"
    report.write_text(FIRST_RELEASE, encoding="utf-8")
    assert contents(add(report, "Patterns", "Memory")) == ["Scores", "ROC", "Patterns", "Memory"]
    page = add(report, "Filters")
    assert contents(page) == ["Scores", "ROC", "Filters"]
    assert page.index("A note.") < page.index("<nav") < page.index("<section")
    assert add(report, "Filters") == page
    assert looks_ours(report)


def test_explanation_by_itself_opens_with_its_verdict(tmp_path):
    titles = ["Verdict on this model", "Patterns"]
    add(tmp_path / "report.html", *titles)
    page = add(tmp_path / "report.html", *titles)
    assert contents(page) == titles
    assert page.index(f"<h2>{titles[0]}") < page.index("<nav")


def test_commands_are_code_and_users_text_is_not(tmp_path):
    name = "`a` <!-- contents --> <section>\n<h2>b</h2>"
    opening = Opening("", [], [], [f"{name}: run `eegkeras evaluate --protocol cross-subject`."])
    sections = [Section("Scores", name), Section("<i>")]
    write_page(tmp_path / "r.html", name, sections, opening, simulated=False, overwrite=False)
    page = add(tmp_path / "r.html", "Patterns")
    assert re.findall("<code>(.*?)</code>", page) == ["eegkeras evaluate --protocol cross-subject"]
    assert page.count(html.escape(name)) == 4  # in the title, the heading, the note and the text
    assert contents(page) == ["Scores", "&lt;i&gt;", "Patterns"]


def test_shortened_name_is_spelled_out_under_its_plot(result, tmp_path):
    name = "<b> is a model with a name that is too long for any plot"
    renamed = dataclasses.replace(
        result,
        scores=result.scores.assign(model=name),
        predictions=result.predictions.assign(model=name),
        verdicts=result.verdicts.rename({"svm": name}),
    )
    assert f"any plot</dt><dd>{html.escape(name)}</dd>" in report_of(renamed, tmp_path)


def test_says_whether_the_means_by_fold_and_by_subject_are_the_same(data, result):
    assert "has the same means" in _score_texts.subjects_text(result, 4)
    in_two_folds = ek.evaluate(data, "svm", folds=2, verbose=False)
    assert "each fold counts equally" in _score_texts.subjects_text(in_two_folds, 4)


def test_explains_pooled_scores_beside_those_of_subjects_and_of_people(tmp_path):
    data = dataset(np.arange(96) // 16 % 2, sizes=[16] * 6)
    page = report_of(ek.evaluate(data, "svm", verbose=False), tmp_path)
    assert "the predictions of all folds are pooled" in page
    assert "can differ from “Scores” above, which pools all" in page
    assert "scores those predictions, for 6 people" in page


def test_report_of_new_data_speaks_of_no_folds(data, tmp_path):
    decoder = ek.train(data[:32], "riemann", verbose=False)
    page = report_of(decoder.score(data[32:]), tmp_path)
    text = re.sub(r'src="[^"]*"', "", page)
    assert "trained earlier, scored as it is on 64 examples of 2 subjects" in text
    assert "fold" not in text.lower()
    assert "which pools all subjects" in text
