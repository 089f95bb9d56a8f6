"""Which file of a folder of results belongs to which file of a folder of truths.

    nnU-Net           labelsTr/liver_7.nii.gz       predictions/liver_7.nii.gz
    BraTS, KiTS       case_7/case_7-seg.nii.gz, with the images beside it
    marked names      case_7_gt.png                 pred_case_7.png
    a method's name   case_7.nii.gz                 case_7_unet.nii.gz

A file's *key* is its name without the marks that only say what kind of file it is.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError, TomosurfError, collected_warnings
from ...core.text import natural_order, printable, some_of
from ...formats.files import is_mesh_file, load
from ...formats.listing import case_files, volumes_in
from .dataset import FILE_NAME

_OF_A_RESULT = "pred|preds|prediction|predicted|result|output"
_OF_A_TRUTH = "gt|truth|groundtruth|ground_truth|ref|reference|manual"
_OF_EITHER = "seg|segm|segmentation|label|labels|mask|masks"
_MARK = f"{_OF_A_RESULT}|{_OF_A_TRUTH}|{_OF_EITHER}"

# The shortest middle part leaves the most to the marks.
_MARKED = re.compile(rf"((?:(?:{_MARK})[_.-])*)(.+?)((?:[_.-](?:{_MARK}))*)", re.IGNORECASE)
_ONLY_A_MARK = re.compile(_MARK, re.IGNORECASE)
_RESULT_MARK = re.compile(rf"(^|[_.-])({_OF_A_RESULT})($|[_.-])", re.IGNORECASE)

# What follows a case's key in the name of one of its images.
_IMAGE = re.compile(
    r"(.+)[_.-](t1|t1c|t1ce|t1gd|t1n|t2|t2f|t2w|flair|adc|dwi|ct|mr|mri|pet|im|img|image|000\d)",
    re.IGNORECASE,
)

# nnU-Net's first image of a case ends so, and other tools name their result after that image.
_FIRST_CHANNEL = "_0000"

_FOLDERS_OF_TRUTHS = ("labelsTr", "labelsTs", "gt_segmentations")

# Beside a case's image, TotalSegmentator keeps a mask for each organ in here.
_FOLDER_OF_MASKS = "segmentations"

#: Files or folders, by their names without an ending.
Files = dict[str, Path]


@dataclass(frozen=True)
class Layout:
    """pairs: for each truth's case, in their order, its result or None, and its truth.
    without_truth: the names of the results that are left over.
    """

    pairs: dict[str, tuple[Path | None, Path]]
    without_truth: list[str]


def case_key(name: str) -> str:
    match = _MARKED.fullmatch(name)
    return match[2] if match else name


def paired_files(found: Path, truth: Path, *, stacks: bool) -> Layout | None:
    """None unless both are folders of cases. stacks: a folder of pictures is one volume."""
    if not (found.is_dir() and truth.is_dir()):
        return None
    results = _files_in(found, stacks)
    truths = _files_in(_folder_of_truths(truth, results, stacks), stacks)
    if not (results and truths):
        return None
    if found.samefile(truth):
        results, truths = _split_by_marks(results)
    results = _without_images(results, truths)
    truths = _without_images(truths, results)

    partners = _pairs_of(results, truths)
    if not partners:
        raise InputError(
            f"No two files have the same name: one folder has {some_of(results, 3)}, and the other "
            f"{some_of(truths, 3)}."
        )
    # A mark stays in the cases' names if both sides have it, or if it tells two truths apart.
    keys = {name: case_key(name) for name in truths}
    are_alike = all(ours == theirs for theirs, ours in partners.items())
    keeps_marks = are_alike or len(set(keys.values())) < len(keys)
    pairs = {
        name if keeps_marks else keys[name]: (results.get(partners.get(name, "")), path)
        for name, path in truths.items()
    }
    paired = set(partners.values())
    return Layout(pairs, [name for name in results if name not in paired])


def label_map_in(path: Path) -> Path:
    """The label map, if this is a case's folder that holds one beside images. Else the path."""
    marked = _label_maps_beside_images(path) if path.is_dir() else {}
    if len(marked) > 1:
        raise _ambiguous(path, marked.values())
    return next(iter(marked.values()), path)


def _files_in(folder: Path, stacks: bool) -> Files:
    listed = case_files(folder, pictures=not stacks)
    if _is_one_stack(listed):
        return {}
    files: Files = {}
    for name, path in listed.items():
        inner = _label_maps_beside_images(path) if path.is_dir() else {}
        if len(inner) == 1:
            inner = {name: next(iter(inner.values()))}
        elif len({case_key(each) for each in inner} - {*_bare_marks(inner)}) < len(inner):
            raise _ambiguous(path, inner.values())
        # Several that differ in their keys are cases of their own, as a heart's two phases are.
        for case, file in (inner or {name: path}).items():
            if files.setdefault(case, file) != file:
                raise _ambiguous(folder, (files[case], file))
    return dict(sorted(files.items(), key=lambda item: natural_order(item[0])))


def _bare_marks(names: Iterable[str]) -> list[str]:
    return [name for name in names if _ONLY_A_MARK.fullmatch(name)]


def _is_one_stack(files: Files) -> bool:
    """TIFF files that each hold one slice and state the gap to the next are a volume."""
    if not files or not all(path.suffix.lower() in (".tif", ".tiff") for path in files.values()):
        return False
    try:
        with collected_warnings():
            return getattr(load(next(iter(files.values()))), "shape", (0,))[0] == 1
    except TomosurfError:
        return False


def _label_maps_beside_images(folder: Path) -> Files:
    """Its marked volumes, unless they are the masks of organs, as `liver_mask` would be."""
    volumes = volumes_in(folder)
    marked = {
        name: path
        for name, path in volumes.items()
        if case_key(name) != name or _ONLY_A_MARK.fullmatch(name)
    }
    if volumes and not marked and (folder / _FOLDER_OF_MASKS).is_dir():
        return {_FOLDER_OF_MASKS: folder / _FOLDER_OF_MASKS}
    if len(volumes) < 2:
        return {}
    images = volumes.keys() - marked.keys()
    if len(marked) == 1 and any(map(_IMAGE.fullmatch, images)):
        return marked
    is_named_for_a_case = (
        _ONLY_A_MARK.fullmatch(name)
        or case_key(name) in images
        or re.match(rf"{re.escape(folder.name)}[_.-]", name)
        for name in marked
    )
    return marked if all(is_named_for_a_case) else {}


def _folder_of_truths(folder: Path, results: Files, stacks: bool) -> Path:
    """In the root of an nnU-Net dataset, the folder of labels that the results belong to."""
    candidates = [folder / name for name in _FOLDERS_OF_TRUTHS if (folder / name).is_dir()]
    if not candidates or not (folder / FILE_NAME).is_file():
        return folder
    fitting = [each for each in candidates if _pairs_of(results, _files_in(each, stacks))]
    if len(fitting) > 1:
        raise InputError(
            f"The results fit both {fitting[0].name} and {fitting[1].name} in {folder}. "
            "Give one of those as the truth."
        )
    return (fitting or candidates)[0]


def _split_by_marks(files: Files) -> tuple[Files, Files]:
    """The results and the truths of a folder that holds both."""
    results = {name: path for name, path in files.items() if _RESULT_MARK.search(name)}
    truths = {name: path for name, path in files.items() if name not in results}
    return (results, truths) if results and truths else (files, files)


def _without_images(files: Files, others: Files) -> Files:
    """Less the likes of `case_t1` beside `case_seg`, unless the other side has such a case."""
    marked = {case_key(name) for name in files if case_key(name) != name}
    cases = {case_key(name) for name in others if not _is_image(name, marked)}
    return {
        name: path
        for name, path in files.items()
        if not _is_image(name, marked) or case_key(name) in cases or is_mesh_file(path)
    }


def _is_image(name: str, keys: set[str]) -> bool:
    match = _IMAGE.fullmatch(name)
    return match is not None and match[1] in keys


def _pairs_of(results: Files, truths: Files) -> dict[str, str]:
    """The name of the result of each truth that has one."""
    if partners := _partners(results, truths):
        return partners
    ours = _without_shared_words(results, truths)
    if partners := _partners({short: results[name] for short, name in ours.items()}, truths):
        return {truth: ours[short] for truth, short in partners.items()}
    theirs = _without_shared_words(truths, results)
    partners = _partners(results, {short: truths[name] for short, name in theirs.items()})
    return {theirs[short]: result for short, result in partners.items()}


def _without_shared_words(files: Files, others: Files) -> dict[str, str]:
    """Each name by what is left of it without a word that all have, such as a method's name.

    It is empty unless that leaves the key of one of the others. A word starts with a letter, since
    a number may be a visit's or a slice's.
    """
    keys = {case_key(name) for name in others}
    names = {case_key(name): name for name in files}
    if not names or len(names) < len(files):
        return {}
    first = next(iter(names))
    cuts = [match.start() for match in re.finditer(r"[_.-]", first)]
    suffixes = [("", first[cut:]) for cut in reversed(cuts) if first[cut + 1 : cut + 2].isalpha()]
    prefixes = [(first[: cut + 1], "") for cut in cuts if first[0].isalpha()]
    for prefix, suffix in suffixes + prefixes:
        if all(key.startswith(prefix) and key.endswith(suffix) for key in names):
            short = {k.removeprefix(prefix).removesuffix(suffix): n for k, n in names.items()}
            if not keys.isdisjoint(short):
                return short
    return {}


def _partners(results: Files, truths: Files) -> dict[str, str]:
    """As `_pairs_of`, by keys alone."""
    theirs = _by_key(truths, {})
    ours = _by_key(results, theirs)
    partners = {}
    for key in [key for key in theirs if key in ours]:
        if len(ours[key]) == len(theirs[key]) == 1:
            partners[theirs[key][0]] = ours[key][0]
        elif set(ours[key]) == set(theirs[key]):
            partners |= {name: name for name in theirs[key]}
        else:
            raise InputError(
                f"The case {key} can be paired in several ways: the results have "
                f"{some_of(results[name].name for name in ours[key])}, and the truths "
                f"{some_of(truths[name].name for name in theirs[key])}. Keep one of each."
            )
    return partners


def _by_key(names: Iterable[str], known: Mapping[str, object]) -> dict[str, list[str]]:
    """known: the truths' keys. A channel's number is dropped only to reach one of them."""
    groups = defaultdict(list)
    for name in names:
        key = case_key(name)
        shorter = key.removesuffix(_FIRST_CHANNEL)
        groups[shorter if key not in known and shorter in known else key].append(name)
    return dict(groups)


def _ambiguous(folder: Path, paths: Iterable[Path]) -> InputError:
    return InputError(
        f"{printable(folder)} holds several label maps for one case: "
        f"{some_of(path.name for path in paths)}. Keep one."
    )
