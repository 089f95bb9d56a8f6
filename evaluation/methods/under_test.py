"""The methods of one job, ours and others', each as a function of the harness's inputs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...algorithms.fusion import FUSIONS
from ...algorithms.fusion.result import Fusion
from ...algorithms.interpolation import INTERPOLATIONS
from ...algorithms.pipeline.interpolating import along_slices
from ...algorithms.pipeline.meshing import surface
from ...algorithms.surface import SURFACES
from ...core.arrays import Array
from ...core.errors import choose
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh
from ...core.pictures import Picture
from ...renderer import DISPLAYS
from ...renderer.camera import Camera
from .adapters import ADAPTERS, simplify_with
from .entrants import Entrant
from .host import MethodHost
from .method import bound_keywords
from .own import OwnMethod
from .serving import Call, Load
from .specs import name_clash

#: SciPy's cubic zoom, beside which every reconstruction is scored.
ZOOM = "b-spline"

# Marching cubes is also scored after these interpolations, as the surface method "<name>+cubes".
_BEFORE_CUBES = ("shape-cubic", "guided")

# The rows of these kinds can stand in one table, so their methods need different names.
_SHARING_TABLES = ("interpolation", "surface", "reconstruction")

# Rows that the experiments add by themselves.
_RESERVED = {
    "reconstruction": (ZOOM, "reconstruct, spline"),
    "fusion": ("axial alone", "sagittal alone", ZOOM, "one scan", "two scans", "three scans"),
    "display": ("exact",),
}


class MethodsUnderTest:
    """All of Tomosurf's methods, or only those that are named, and the entrants.

    Where one of ours needs more than an entrant gets, its experiment calls it. So `displays` and
    `fusions` have only our names, and the entrants of those kinds are in `drawers` and `fusers`.

    entrants: by name.
    is_narrowed: whether some of ours were named, which leaves out the others.
    """

    def __init__(
        self,
        methods: Sequence[str | Entrant],
        host: MethodHost,
        timeout: float,
        random_seed: int,
    ) -> None:
        self.host = host
        self._timeout = timeout
        self._random_seed = random_seed
        self.entrants = {each.name: each for each in methods if isinstance(each, Entrant)}

        self.interpolators: dict[str, Callable[[Structure, Array], Array]] = {
            name: partial(along_slices, method=name) for name in INTERPOLATIONS
        }
        self.meshers: dict[str, Callable[[Structure], Mesh]] = {
            name: partial(surface, method=name) for name in SURFACES
        }
        for name in _BEFORE_CUBES:
            self.meshers[f"{name}+cubes"] = partial(
                surface, method="marching-cubes", interpolation=name
            )
        self.simplifiers: dict[str, Callable[[Mesh, int], Mesh]] = {
            "simplify": partial(simplify_with, OwnMethod("simplify", "simplification"))
        }
        self.displays = dict(DISPLAYS)
        self.fusions = dict.fromkeys(FUSIONS)
        self.reconstructors: dict[str, Callable[[Volume, Volume], Volume]] = {}
        self.fusers: dict[str, Callable[[Sequence[Structure]], Fusion | Volume]] = {}
        self.drawers: dict[str, Callable[[Structure, Camera], Picture]] = {}

        ours: dict[str, dict[str, Any]] = {
            "interpolation": self.interpolators,
            "surface": self.meshers,
            "display": self.displays,
            "fusion": self.fusions,
            "simplification": self.simplifiers,
        }
        self._refuse_clashes(ours)
        named = [each for each in methods if isinstance(each, str)]
        for name in named:
            choose(
                {key: None for table in (*ours.values(), [ZOOM]) for key in table}, name, "method"
            )
        self.is_narrowed = bool(named) or any(each.own for each in self.entrants.values())
        for table in ours.values() if self.is_narrowed else ():
            for name in set(table) - set(named):
                del table[name]

        tables: dict[str, dict[str, Any]] = {
            **ours,
            "reconstruction": self.reconstructors,
            "fusion": self.fusers,
            "display": self.drawers,
        }
        for entrant in self.entrants.values():
            tables[entrant.kind][entrant.name] = self._function_for(entrant)

    def own_name(self, name: str) -> str | None:
        """Which of ours a method is, with whatever options; or None if it is someone else's."""
        if name not in self.entrants:
            return name
        own = self.entrants[name].own
        return own.name if own else None

    def _refuse_clashes(self, ours: dict[str, dict[str, Any]]) -> None:
        for entrant in self.entrants.values():
            kinds = _SHARING_TABLES if entrant.kind in _SHARING_TABLES else (entrant.kind,)
            taken = {
                name for kind in kinds for name in (*ours.get(kind, ()), *_RESERVED.get(kind, ()))
            }
            if entrant.name in taken and not entrant.own:
                raise name_clash(entrant.name)

    def _function_for(self, entrant: Entrant) -> Callable[..., Any]:
        if entrant.local is None:
            return partial(self._call_in_host, entrant)
        # Ours get the structure whole, as they do without options: it knows where it came from.
        options = bound_keywords(entrant.local)
        if entrant.own and entrant.kind == "interpolation":
            return partial(along_slices, method=entrant.own.name, **options)
        if entrant.own and entrant.kind == "surface":
            return partial(surface, method=entrant.own.name, **options)
        return partial(ADAPTERS[entrant.kind], entrant.local)

    def _call_in_host(self, entrant: Entrant, *arguments: Any) -> Any:
        assert entrant.packed is not None
        load = Load(entrant.name, entrant.packed)
        call = Call(entrant.name, tuple(map(_bare, arguments)), self._random_seed)
        return self.host.call(load, call, self._timeout)


def _bare(argument: Any) -> Any:
    """A structure without the scan that it was chosen from, which need not be sent."""
    if isinstance(argument, list):
        return list(map(_bare, argument))
    if isinstance(argument, Structure):
        return Structure(argument.volume, argument.level)
    return argument
