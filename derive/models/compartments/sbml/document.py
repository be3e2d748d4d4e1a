"""Opening an SBML document, and refusing one that cannot be read faithfully."""

import re
from typing import Any
from xml.parsers import expat

from derive.models.errors import InputError

MOST_XML_NESTING = 200
MOST_OPERANDS = 2500


def open_document(text: str, libsbml: Any) -> Any:
    """The document, which holds a model that the reader can follow."""
    # The text is already decoded, and libSBML accepts a declaration of UTF-8 alone.
    body = re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
    _check_xml(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (error.isError() and not _is_cosmetic(error, libsbml)):
            raise InputError(
                f"line {error.getLine()}, column {error.getColumn()}: this is not valid SBML: "
                f"{error.getShortMessage()}. Export it again, or mend it with an SBML validator."
            )
    if document.getModel() is None:
        raise InputError("this SBML document holds no model.")
    _check_features(document)
    return document


def _check_xml(text: str) -> None:
    """Refuse what libSBML would follow outside the file, or recurse on until it crashed."""
    parser = expat.ParserCreate()
    children = [0]  # Of each element that is open.

    def refuse(cause: str) -> None:
        place = f"line {parser.CurrentLineNumber}, column {parser.CurrentColumnNumber + 1}"
        raise InputError(f"{place}: {cause}")

    def enter(name: str, attributes: dict[str, str]) -> None:
        children[-1] += 1
        children.append(0)
        in_formula = name.rpartition(":")[2] in ("ci", "cn", "csymbol", "apply")
        if max(in_formula * children[-2], len(attributes.get("formula", ""))) > MOST_OPERANDS:
            refuse(f"a formula has more than {MOST_OPERANDS} operands. Write it more simply.")
        if len(children) == 2 and name.rpartition(":")[2] != "sbml":
            refuse(f"this is XML, but not SBML: it starts with <{name:.40}>.")
        if len(children) > MOST_XML_NESTING:
            refuse(f"elements are nested more than {MOST_XML_NESTING} deep.")

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE. Remove it.")
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}, column {error.offset + 1}: this is not well-formed XML: "
            f"{expat.ErrorString(error.code)}. Check that the file is complete."
        ) from None


def _is_cosmetic(error: Any, libsbml: Any) -> bool:
    """Faults in annotations (104xx), notes (108xx) and layouts, common in published files."""
    return error.getErrorId() // 100 in (104, 108) or error.getPackage() in ("layout", "render")


def _check_features(document: Any) -> None:
    model = document.getModel()
    for package in ("comp", "qual", "multi", "spatial", "arrays", "distrib"):
        if document.getLevel() > 2 and document.isPackageEnabled(package):
            plugin = model.getPlugin(package)
            if plugin is not None and plugin.getListOfAllElements().getSize():
                raise InputError(
                    f"the SBML package '{package}' is not supported. Export the model as core SBML."
                )
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise InputError("algebraic rules are not supported. Write each as an assignment rule.")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"the reaction {reaction.getId()} is marked fast. Give it a rate.")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise InputError(f"the reaction {reaction.getId()} has no kinetic law. Give it one.")
