"""A table of panels from methods: each is given the same reduced version of one subject."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...algorithms.fusion import FUSIONS
from ...algorithms.interpolation import INTERPOLATIONS
from ...algorithms.interpolation.positions import surface_positions, thick_first
from ...algorithms.interpolation.sweep import on_new_slices
from ...algorithms.pipeline.fusing import fuse
from ...algorithms.pipeline.meshing import surface
from ...algorithms.pipeline.segmenting import as_structure, segmented_from
from ...algorithms.pipeline.selecting import select
from ...algorithms.pipeline.selection import Role, Selection
from ...algorithms.simplification.simplifying import simplify
from ...algorithms.surface import SURFACES
from ...core.arrays import whole_number
from ...core.colors import IVORY
from ...core.errors import InputError, LimitError, choose, several
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh, checked
from ...core.progress import track
from ...phantoms import Phantom, Scanner
from ...renderer import DISPLAYS
from ...renderer.camera import Direction
from ...renderer.scene import rgba
from ..methods.method import Method, missing_parameter
from ..methods.specs import flattened, methods_from, name_clash
from ..methods.under_test import ZOOM
from ..sampling import averaged, crossed_scans, every_nth, zoomed
from .calls import FAILURES, Calls, failure_note
from .inputs import PanelReader, gray_values
from .named import REFERENCE_HEADING, reference_panel
from .table import DisplayPanel, NotePanel, Panel, Row, SurfacePanel, Table

OBLIQUE = (35.0, 15.0)

_ALONE = ("first scan alone", "second scan alone")
_FEWEST_TRIANGLES = 4  # A tetrahedron's.
_FINE = Scanner(0.5, 1.0, blur=0.3)  # Of a phantom, whose slices are then dropped or averaged.


def _cubes(structure: Structure) -> Mesh:
    return surface(structure, None, "marching-cubes", None)


@dataclass(frozen=True, eq=False)
class Subject:
    """given: what the methods' inputs are made from. A mesh serves simplifiers only."""

    given: Structure | Mesh

    @property
    def whole(self) -> Structure:
        assert isinstance(self.given, Structure)
        return self.given

    @cached_property
    def mesh(self) -> Mesh:
        return self.given if isinstance(self.given, Mesh) else _cubes(self.given)


@dataclass(frozen=True)
class Case:
    """One row: the subject, reduced by the factor `nth`."""

    subject: Subject
    nth: int
    call: Calls

    @cached_property
    def kept(self) -> Structure:
        return every_nth(self.subject.whole, self.nth)

    @property
    def triangles(self) -> int:
        return max(len(self.subject.mesh.faces) // self.nth, _FEWEST_TRIANGLES)


def _display(method: str | Method, case: Case) -> Panel:
    if isinstance(method, Method):
        return case.call.renderer_panel(method, case.kept)
    return DisplayPanel(DISPLAYS[method](case.kept, rgba(IVORY)))


def _interpolation(method: str | Method, case: Case) -> Panel:
    if isinstance(method, str):
        return SurfacePanel(surface(case.kept, None, "marching-cubes", method), shading="smooth")
    stack = case.kept.transposed(thick_first(case.kept.volume))
    positions = surface_positions(stack.volume)[1:-1]  # Those within the stack.
    mask = on_new_slices(stack.volume, positions, case.call(method, stack, positions))
    return SurfacePanel(_cubes(Structure.from_mask(mask)))


def _surface(method: str | Method, case: Case) -> Panel:
    if isinstance(method, Method):
        return SurfacePanel(case.call(method, case.kept))
    return SurfacePanel(surface(case.kept, None, method, None))


def _thick(method: str | Method, case: Case) -> Panel:
    selected = select(case.subject.whole, Selection())
    scan = selected.values
    thin = scan.measured().transposed(thick_first(scan))
    thin = thin[: max(thin.shape[0] // case.nth, 1) * case.nth]
    slabs = averaged(thin, case.nth, "box")
    if isinstance(method, Method) and method.kind == "surface":
        return SurfacePanel(case.call(method, segmented_from(selected, slabs)), gray=slabs)
    if isinstance(method, Method) or method == ZOOM:
        values = zoomed(slabs, thin) if isinstance(method, str) else case.call(method, slabs, thin)
        return SurfacePanel(_cubes(segmented_from(selected, values)), gray=values)
    return SurfacePanel(surface(segmented_from(selected, slabs), None, method, None), gray=slabs)


def _fusion(method: str | Method, case: Case) -> Panel:
    scans = crossed_scans(case.subject.whole, case.nth)
    if isinstance(method, Method):
        result = case.call(method, scans)
        if isinstance(result, Volume):
            return SurfacePanel(_cubes(Structure(result, scans[0].level)), gray=result)
        return SurfacePanel(result.mesh)
    if method in _ALONE:
        return SurfacePanel(surface(scans[_ALONE.index(method)]))
    return SurfacePanel(fuse(scans, method, register=False).mesh)


def _simplification(method: str | Method, case: Case) -> Panel:
    if isinstance(method, Method):
        return SurfacePanel(case.call(method, case.subject.mesh, case.triangles))
    return SurfacePanel(simplify(case.subject.mesh, triangles=case.triangles))


@dataclass(frozen=True)
class Comparison:
    """result: one method's panel.
    kinds: of the `Method`s that it takes; the first is its own.
    methods: ours that are shown by default. others: ours that it takes too.
    views, every: the rows, unless the caller chooses others.
    scanner: for a phantom.
    """

    result: Callable[[str | Method, Case], Panel]
    kinds: Sequence[str]
    methods: Sequence[str]
    every: Sequence[int]
    others: Sequence[str] = ()
    views: Sequence[Direction] = (OBLIQUE,)
    scanner: Scanner = _FINE

    def takes(self, method: str | Method) -> bool:
        if isinstance(method, Method):
            return method.kind in self.kinds
        return method in self.methods or method in self.others


COMPARISONS = {
    "displays": Comparison(
        _display,
        ["display"],
        list(DISPLAYS),
        every=[1],
        views=["anterior", OBLIQUE],
        scanner=Scanner(1, 1, blur=0.6),
    ),
    "interpolation": Comparison(
        _interpolation, ["interpolation"], list(INTERPOLATIONS), every=[2, 5]
    ),
    "surfaces": Comparison(_surface, ["surface"], list(SURFACES), every=[2, 4]),
    "thick": Comparison(
        _thick,
        ["reconstruction", "surface"],
        ["marching-cubes", ZOOM, "reconstruct"],
        every=[3, 5],
        others=list(SURFACES),
    ),
    "fusion": Comparison(
        _fusion, ["fusion"], [*_ALONE, *FUSIONS], every=[4], scanner=Scanner(0.7, 0.7, blur=0.4)
    ),
    "simplification": Comparison(
        _simplification,
        ["simplification"],
        ["simplify"],
        every=[4, 16],
        scanner=Scanner(1, 1, blur=0.6),
    ),
}


def named_methods(specs: Any, calls: Calls) -> dict[str, str | Method]:
    """By their headings: a dict's keys, or else their own names."""

    def listed(specs: Any) -> list[str | Method]:
        return methods_from([calls.as_method(spec) for spec in flattened(specs)])

    if isinstance(specs, Mapping):
        groups = {str(heading): listed(spec) for heading, spec in specs.items()}
        headed = [
            (heading if len(group) == 1 else f"{heading}; {_name(method)}", method)
            for heading, group in groups.items()
            for method in group
        ]
    else:
        headed = [(_name(method), method) for method in listed(specs)]
    methods: dict[str, str | Method] = {}
    for heading, method in headed:
        if methods.setdefault(heading, method) is not method:
            raise name_clash(heading)
        if isinstance(method, Method) and (problem := missing_parameter(method)):
            raise InputError(f"{method.name} {problem}")
    return methods


def comparison_for(what: str | None, methods: Sequence[str | Method]) -> str:
    """`what`, once sure that it takes all the methods. For None, the first that does."""
    if what is None:
        what = _likeliest_comparison(methods)
    comparison = choose({**COMPARISONS, "stages": COMPARISONS["surfaces"]}, what, "comparison")
    if all(map(comparison.takes, methods)):
        return what
    misfit = next(method for method in methods if not comparison.takes(method))
    if isinstance(misfit, str):
        ours = dict.fromkeys([*comparison.methods, *comparison.others])
        choose(ours, misfit, f"{comparison.kinds[0]} method")
    assert isinstance(misfit, Method)
    raise InputError(
        f"{misfit.name} is of the kind {misfit.kind!r}, and the comparison {what!r} takes "
        f"{' or '.join(map(repr, comparison.kinds))}. Draw a grid for each kind."
    )


def _likeliest_comparison(methods: Sequence[str | Method]) -> str:
    """The first that takes most of the `Method`s, and then most of our names."""

    def fit(what: str) -> tuple[int, int]:
        taken = [method for method in methods if COMPARISONS[what].takes(method)]
        return sum(isinstance(method, Method) for method in taken), len(taken)

    return max(COMPARISONS, key=fit)


def subject_of(given: Any, what: str, selection: Selection) -> Subject:
    if isinstance(given, Mesh):
        if what != "simplification":
            raise InputError(f"The comparison {what!r} needs a scan or a phantom, not a mesh.")
        if options := selection.given():
            raise InputError(f"A mesh is simplified as it is, and takes no {', '.join(options)}.")
        return Subject(checked(given))
    if not isinstance(given, Phantom):
        return Subject(as_structure(given, selection))
    if options := selection.without(Role.CHOOSES).given():
        raise InputError(f"A phantom is exact as it is, and takes no {', '.join(options)}.")
    scanner = COMPARISONS.get(what, COMPARISONS["surfaces"]).scanner
    return Subject(Structure(scanner.scan(given), scanner.level_for(given)))


def factors_of(every: Any, default: Sequence[int]) -> list[int]:
    given = [] if every is None else several(every)
    return list(dict.fromkeys(whole_number(nth, "every") for nth in given or default))


def table_of_methods(
    given: Volume | Structure | Phantom | Mesh,
    what: str,
    methods: Mapping[str, str | Method],
    every: Any,
    reference: Any,
    selection: Selection,
    call: Calls,
) -> Table:
    """methods: none stands for all of ours. reference: in the place of the subject's own."""
    comparison = COMPARISONS[what]
    factors = factors_of(every, comparison.every)
    subject = subject_of(given, what, selection)
    if what == "thick" and not select(subject.whole, Selection()).is_gray:
        raise InputError("Only gray values can be averaged into thick slices. Give a scan.")
    methods = _on_equal_terms(methods, what) or _defaults(comparison, subject)

    scan = None if isinstance(given, Mesh) else _gray_values(given, subject.whole)
    heading, truth = _truth(given, subject, what, reference, selection)
    while heading in methods:
        heading = f"{heading} (reference)"
    # A scan from which nothing is dropped is no better than the methods' own results.
    is_shown = isinstance(given, Phantom) or reference is not None or max(factors) > 1

    rows = []
    for nth in factors:
        case = Case(subject, nth, call)
        panels: dict[str, Panel] = {heading: truth} if is_shown else {}
        for name, method in track(list(methods.items()), "Methods"):
            try:
                panels[name] = comparison.result(method, case)
            except FAILURES as error:
                if isinstance(method, str) and isinstance(error, LimitError):
                    raise
                panels[name] = NotePanel(failure_note(name, error))
        rows.append(Row(_caption(case, what), panels, truth, scan))
    return Table(list(rows[0].panels), rows)


def _name(method: str | Method) -> str:
    return method if isinstance(method, str) else method.name


def _defaults(comparison: Comparison, subject: Subject) -> dict[str, str | Method]:
    is_mask = isinstance(subject.given, Structure) and subject.given.is_mask
    # From a mask, `reconstruct` would be `smooth` again.
    return {name: name for name in comparison.methods if not (is_mask and name == "reconstruct")}


def _on_equal_terms(methods: Mapping[str, str | Method], what: str) -> Mapping[str, str | Method]:
    """Another's interpolation gives only a mask. Beside one, ours do not get to mesh a field."""
    if what != "interpolation" or all(isinstance(each, str) for each in methods.values()):
        return methods
    return {
        heading: Method(method, "interpolation") if isinstance(method, str) else method
        for heading, method in methods.items()
    }


def _gray_values(given: Any, whole: Structure) -> Volume | None:
    return gray_values(given if isinstance(given, Volume) else whole)


def _truth(
    given: Any, subject: Subject, what: str, reference: Any, selection: Selection
) -> tuple[str, Panel]:
    """The reference, and its heading."""
    if reference is not None:
        return REFERENCE_HEADING, reference_panel(reference, PanelReader(selection))
    if isinstance(given, Phantom) and what != "simplification":
        return "exact", SurfacePanel(given)
    if not subject.mesh.area:
        raise InputError("Nothing is inside, so there is nothing to compare. Choose another level.")
    if what == "simplification":
        return "original", SurfacePanel(subject.mesh)
    return "all slices", SurfacePanel(subject.mesh, shading="smooth")


def _caption(case: Case, what: str) -> str:
    if what == "simplification":
        return f"{case.triangles:,} triangles (1 in {case.nth})"
    slices = f"{max(case.kept.volume.spacing):.3g} mm slices"
    if case.nth == 1:
        return slices
    return f"{slices} (mean of {case.nth})" if what == "thick" else f"{slices} (1 in {case.nth})"
