"""A sweep as JUnit XML: a suite for each problem, and a case for each order. The best order passes or fails."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from momentcli.report.exit_codes import exit_code
from momentcli.report.figures import printable, safe_bound
from momentcli.report.series import JobResult, Series
from momentcli.result import Result, Status


def sweep_junit(sweep: Sequence[Series]) -> str:
    root = Element("testsuites", name="momentcli")
    for series in sweep:
        suite = SubElement(root, "testsuite", name=printable(series.title))
        suite.extend([_case(series, row) for row in series.rows])
        if series.regressions:
            SubElement(suite, "system-err").text = "\n".join(series.regressions)
        _add_totals(suite)
    _add_totals(root)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _case(series: Series, row: JobResult) -> Element:
    result = row.result
    name = printable(result.problem + (f" at order {result.order}" if result.order else ""))
    case = Element("testcase", classname=printable(series.title), name=name, time=f"{result.seconds.total:.3f}")
    if result.status is Status.ERROR:
        tag = "error" if row.failed or row is series.best else "skipped"
        SubElement(case, tag, message=printable(result.message))
    elif row is series.best and exit_code(result, series.checks):
        unmet = [check.condition for check in series.checks if not check.holds]
        message = f"Required {' and '.join(unmet) or 'a bound'}, but got {_outcome(result)}."
        SubElement(case, "failure", message=printable(message)).text = printable(result.message)
    lines = [f"{_outcome(result)}: {result.message}", *result.warnings]
    SubElement(case, "system-out").text = "\n".join(map(printable, lines))
    return case


def _outcome(result: Result) -> str:
    return result.status if result.bound is None else f"{result.status} {safe_bound(result.bound, result.sense)}"


def _add_totals(element: Element) -> None:
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        element.set(attribute, str(len(list(element.iter(tag)))))
    element.set("time", f"{sum(float(case.attrib['time']) for case in element.iter('testcase')):.3f}")
