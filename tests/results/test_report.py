"""The HTML report: what it holds, that it stands alone, and that the user's text stays text."""

import base64
import pickle
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import configured, plane, solve

import otprojis
from otprojis.results.report import page

NAMES = ["<b>load</b> $x^$", 'R & "S" \\$ 柱']
OUTPUT = "<script>alert(1)</script> $a_$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def written(result, folder):
    result.writeReport(folder / "report.html")
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def output():
    law = ot.JointDistribution(
        [ot.Normal(4, 1), ot.Normal(10, 1)], ot.NormalCopula(ot.CorrelationMatrix([[1, 0.25], [0.25, 1]]))
    )
    law.setDescription(NAMES)
    model = ot.SymbolicFunction(["s", "r"], ["s - r"])
    model.setOutputDescription([OUTPUT])
    return ot.CompositeRandomVector(model, ot.RandomVector(law))


@pytest.fixture(scope="module")
def result():
    event = ot.ThresholdEvent(output(), ot.Greater(), -1.0)
    event.setName("<i>collapse</i>")
    return solve(event, Name="</title><u>Hall</u>")


@pytest.fixture
def no_graphs(monkeypatch):
    monkeypatch.setattr(page, "find_spec", lambda name: None)
    with pytest.warns(UserWarning, match="matplotlib is not installed"):
        yield


def test_report_holds_the_study_and_stands_alone(result, tmp_path):
    report = written(result, tmp_path)
    facts = ["Normal(mu = 10, sigma = 1)", "0.25 between", "s - r", f"{result.getProbabilityEstimate():.3e}"]
    facts += ["Trusted", f"setSeed({result.getSeed()})", ot.__version__, otprojis.__version__, "Checked by"]
    for fact in [*facts, *NAMES, f"{OUTPUT} > -1", "<i>collapse</i>", "</title><u>Hall</u>"]:
        assert fact in report.text
    assert not report.tags & {"script", "b", "i", "u", "link"}
    assert len(report.sources) >= 4
    drawings = [base64.b64decode(each.removeprefix("data:image/svg+xml;base64,")) for each in report.sources]
    labels = "".join(text for drawing in drawings for text in ElementTree.fromstring(drawing).itertext())
    assert NAMES[0] in labels.replace("\xa0", " ")


def test_saved_and_pickled_results_give_the_same_report(result, tmp_path, no_graphs):
    result.save(tmp_path / "saved")
    report = written(result, tmp_path)
    assert "matplotlib is not installed" in report.text
    assert report.sources == []
    for other in (otprojis.load(tmp_path / "saved"), pickle.loads(pickle.dumps(result))):
        assert written(other, tmp_path).text == report.text


def test_the_seed_in_the_report_repeats_the_run():
    def estimate(**settings):
        algo = configured(plane(2, 0.0).event(), **settings)
        algo.run()
        return algo.getResult()

    first = estimate()
    assert estimate().getProbabilityEstimate() != first.getProbabilityEstimate()
    assert estimate(Seed=first.getSeed()).getProbabilityEstimate() == first.getProbabilityEstimate()


@pytest.mark.parametrize("kind", ["Expectation", "Quantile", "Design"])
def test_other_results_have_a_report_and_keep_their_name(kind, tmp_path, no_graphs):
    ot.RandomGenerator.SetSeed(0)
    vector = plane(2, -6.0).output()
    arguments = {
        "Expectation": (vector,),
        "Quantile": (vector, 0.999),
        "Design": (lambda size: ot.ThresholdEvent(vector, ot.Greater(), size[0]), ot.Interval(7, 11), 1e-3),
    }
    algo = getattr(otprojis, f"Projected{kind}")(*arguments[kind])
    algo.setName("Pier 4")
    algo.run()
    algo.getResult().save(tmp_path / "saved")
    text = written(otprojis.load(tmp_path / "saved"), tmp_path).text
    assert re.search(f"Pier 4: {kind}.*Normal.*setSeed.*Projected{kind}", text, re.DOTALL)


def test_an_untrusted_result_says_so_first(tmp_path):
    with pytest.warns(otprojis.DiagnosticWarning):
        stopped = solve(plane(2, 4.0).event(), MaximumCallsNumber=5)
    text = written(stopped, tmp_path).text
    assert text.index("NOT TRUSTED") < text.index(stopped.getWarnings()[0]) < text.index("Result")


def test_a_missing_directory_is_named(result, tmp_path):
    with pytest.raises(FileNotFoundError, match="no directory"):
        result.writeReport(tmp_path / "absent" / "report.html")


@settings(max_examples=40, deadline=None)
@given(st.text("<>&\"'/ab;#!- ", min_size=1))
def test_any_text_stays_text(text):
    def parsed(words):
        section = page.Section(words, [words, page.Table([[words]], [words])])
        return Page(page.page(words, [words], [section]))

    assert parsed(text).tags == parsed("plain").tags
    assert parsed(f"[{text}]").text.count(f"[{text}]") == 7


def test_it_states_the_observations(tmp_path):
    model = ot.PythonFunction(2, 2, lambda x: [x[0] + x[1], x[0]])
    model.setOutputDescription(["load", "strain"])
    outputs = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(2)))
    algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(outputs.getMarginal(0), ot.Greater(), 4.0))
    strain = outputs.getMarginal(1)
    algo.setObservations(
        [
            otprojis.Measurement(strain, [0.75], ot.Normal(0, 0.4)),
            ot.ThresholdEvent(strain, ot.Less(), 2.125),
            otprojis.Observation(strain, ot.SymbolicFunction("s", "exp(-s^2 / 9)")),
        ]
    )
    algo.run()
    text = written(algo.getResult(), tmp_path).text
    assert all(fact in text for fact in ("[0.75]", "sigma = 0.4", "strain < 2.125", "exp(-s^2 / 9)"))


def test_that_of_a_risk_has_the_inputs_and_the_event(tmp_path):
    vector = ot.CompositeRandomVector(ot.SymbolicFunction("x", "x"), ot.RandomVector(ot.Normal(0, 1.25)))
    algo = otprojis.ProjectedFragility(lambda at: ot.ThresholdEvent(vector, ot.Greater(), at), [2.5, 3, 4])
    algo.run()
    text = written(risk := algo.getResult().computeRisk(ot.Uniform(2.5, 4)), tmp_path).text
    assert "sigma = 1.25" in text and "> 2.5" in text and "Uniform" in text
    with pytest.raises(ValueError, match="HTML"):
        risk.writeReport(tmp_path / "risk.PDF")
