"""What only the saved form of an OpenTURNS object shows: the objects that it is built from."""

import hashlib
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, parse

import openturns as ot

from .python_models import shared_python_models

_DERIVATIVES = ("gradient_", "hessian_")
_INCIDENTAL = ("id", "callsNumber_", "StudyVisible", "StudyLabel")  # these differ between copies


class SavedForm:
    """A graph of XML nodes, in which each object is written once and then referred to by its id."""

    def __init__(self, persistent: Any) -> None:
        with tempfile.TemporaryDirectory() as folder, shared_python_models() as self.python_models:
            study = _study(path := Path(folder) / "object.xml")
            study.add("saved", persistent)
            study.save()
            self._file = parse(path).getroot()
        self._nodes = {node.get("id"): node for node in self._file}
        self._top = next(node for node in self._file if node.get("StudyLabel") == "saved")
        self._file.remove(self._top)  # only its members are loaded: a law would compute its range again

    @property
    def holds_pickles(self) -> bool:
        """Whether it holds Python objects other than `python_models`, known only by what they pickle."""
        classes = [node.get("class", "") for node in self._nodes.values()]
        return sum(name.startswith("Python") for name in classes) > len(self.python_models)

    def holds(self, class_name: str) -> bool:
        return any(node.get("class") == class_name for node in self._nodes.values())

    def calls(self) -> int:
        """The sum of the call counters of the functions that the object is built from."""
        return sum(int(node.get("callsNumber_", 0)) for node in self._nodes.values())

    def digest(self) -> str:
        """A hash of all that sets the object's values, but for the content of `python_models`."""

        @cache
        def of(node: Element) -> str:
            attributes = sorted(item for item in node.attrib.items() if item[0] not in _INCIDENTAL)
            children = [
                of(self._nodes[child.get("id")] if child.tag == "object" else child)
                for child in node
                if child.get("member") not in _DERIVATIVES
            ]
            return hashlib.sha256(repr((attributes, node.text, children)).encode()).hexdigest()

        return of(self._top)

    def subdomains(self) -> list[ot.Domain]:
        """The operands of a union, intersection, difference or complement."""
        return self._load(ot.Domain, list(self._nearest(self._top, lambda name: "Collection" not in name)))

    def evaluations(self) -> list[ot.Evaluation]:
        """The evaluations that the object calls directly, once for each use."""
        return self._load(
            ot.Evaluation, list(self._nearest(self._top, lambda name: name.endswith("Evaluation")))
        )

    def laws(self, *members: str) -> list[ot.Distribution]:
        """The distributions that the object holds under these names."""
        held = {child.get("member"): self._nodes[child.get("id")] for child in self._top.findall("object")}
        return self._load(ot.Distribution, [held[member] for member in members])

    def attribute(self, name: str) -> str:
        return self._top.attrib[name]

    def _nearest(self, node: Element, wanted: Callable[[str], bool]) -> Iterator[Element]:
        for reference in node.findall("object"):
            if reference.get("member") not in _DERIVATIVES:
                member = self._nodes[reference.get("id")]
                yield from [member] if wanted(member.attrib["class"]) else self._nearest(member, wanted)

    def _load(self, kind: type, nodes: list[Element]) -> list[Any]:
        for node in nodes:
            node.attrib.update(StudyVisible="true", StudyLabel=node.attrib["id"])
        for node in self._file.findall("object[@class='SymbolicEvaluation']"):
            self._mend_formula(node)
        loaded = [kind() for _ in nodes]
        with tempfile.TemporaryDirectory() as folder, shared_python_models() as models:
            models += self.python_models
            ElementTree(self._file).write(path := Path(folder) / "object.xml")
            (study := _study(path)).load()
            for node, target in zip(nodes, loaded, strict=True):
                study.fillObject(node.attrib["id"], target)
        return loaded

    def _mend_formula(self, node: Element) -> None:
        """OpenTURNS cannot load a formula that assigns its outputs: make it one formula for each."""
        members = {member.get("member"): self._nodes[member.get("id")] for member in node.findall("object")}
        inputs, outputs, formulas = (
            [text.text or "" for text in members[name].findall("string")]
            for name in ("inputVariablesNames_", "outputVariablesNames_", "formulas_")
        )
        if len(formulas) != 1 or (len(outputs) == 1 and not _assigns(formulas[0], outputs[0], inputs)):
            return
        program = "".join(f"var {name} := 0; " for name in outputs) + formulas[0].rstrip("; \t\n")
        target = members["formulas_"]
        target[:], target.attrib["size"] = [], str(len(outputs))
        for index, name in enumerate(outputs):
            entry = SubElement(target, "string", index=str(index))
            entry.text, entry.tail = f"{program}\n; {name}", "\n"


def _assigns(formula: str, output: str, inputs: list[str]) -> bool:
    name = re.escape(output)
    assigned, declared = (
        re.search(pattern, formula) for pattern in (rf"\b{name}\s*:=", rf"\bvar\s+{name}\b")
    )
    return bool(assigned) and not declared and output not in inputs


def _study(path: Path) -> ot.Study:
    study = ot.Study()
    study.setStorageManager(ot.XMLStorageManager(str(path)))
    return study
