"""Every flag of every command has its effect. A flag that has no row here fails the last test.

The options that select and shape a structure are the same in all commands, and are tested with the
pipeline.
"""

from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import pytest
import typer.main

import tomosurf as ts
from support.commands import run
from support.flag_checks import Passes, Prints, Says, Writes
from support.input_files import write_inputs
from support.lopsided import LEVEL, SIZE, VIEW
from tomosurf.cli import app
from tomosurf.cli.selection import SelectionFlags
from tomosurf.evaluation.peers import peer_methods

SMALL = "--size {}x{}".format(*SIZE)
OBLIQUE = "--view {},{}".format(*VIEW)
INSIDE = f"--level {LEVEL}"


def reading(job, call):
    """The flags that say how a scan is read. job: has {} for the scan. call: takes the scan."""

    def row(scan, added, **arguments):
        return Writes(job.format(scan), added, lambda: call(ts.load(scan, **arguments)))

    gray = job.format("gray.nii")
    return [
        row("study", "--series 7", series=7),
        row("gray.nii", "--spacing 1.1,0.8,1.4", spacing=(1.1, 0.8, 1.4)),
        row("channels.tif", "--channel 1", channel=1),
        Writes(job.format("beat.nii"), "--frame 1", lambda: call(ts.load("beat.nii")[1])),
        Passes(gray, "--thickness 0.8", "load", "thickness", [0.8]),
        Passes(gray, "--colors table.txt", "load", "colors", [Path("table.txt")]),
    ]


def reading_several(job):
    """The same for a command that takes two scans."""
    two = job.format("thick.nii side.nii")
    return [
        Passes(job.format("study study"), "--series 7 --series 2", "load", "series", ["7", "2"]),
        Passes(two, "--thickness 2 --thickness 3", "load", "thickness", [2, 3]),
        Passes(two, "--thickness 2", "load", "thickness", [2, 2]),
        Passes(two, "--spacing 3,1,2", "load", "spacing", [[3, 1, 2]] * 2),
    ]


def writing_a_mesh(job, mesh):
    """The flags that place and show the mesh. mesh: gives what the job writes."""

    def preview(view):
        return ts.render(mesh(), view, antialias=True)

    return [
        Writes(job, "--space RAS", mesh, saving={"space": "RAS"}),
        Writes(job, "--preview a.jpg", lambda: preview("anterior"), "a.jpg"),
        Writes(f"{job} --preview a.jpg", OBLIQUE, lambda: preview(VIEW), "a.jpg"),
    ]


def batching(command, ending):
    job = f"{command} gray.nii thick.nii -o {{name}}{ending}"
    function = f"{command}_scans"
    return [
        Passes(job, "--workers 3", function, "workers", [3]),
        Passes(job, "--scheduler a-cluster", function, "scheduler", ["a-cluster"]),
        Passes(job, "--no-resume", function, "resume", [False]),
        Passes(f"{job} --no-resume", "--resume", function, "resume", [True]),
        Passes(job, "--table a.csv", function, "table", [Path("a.csv")]),
        Passes(job, "--sheet a.jpg", function, "sheet", [Path("a.jpg")]),
    ]


def simplifying(job, mesh):
    return [
        Writes(job, "--tolerance 0.3", lambda: ts.simplify(mesh(), tolerance=0.3)),
        Writes(job, "--triangles 250", lambda: ts.simplify(mesh(), triangles=250)),
    ]


def naming_the_output(job, name, call):
    return Writes(job, f"--output {name}", call, name)


def info_rows():
    def described(scan, **arguments):
        return lambda: ts.describe(ts.load(scan, **arguments))

    return [
        Prints("info gray.nii", "--json", described("gray.nii")),
        Prints("info stone.ply", "--json", lambda: ts.describe(ts.load_mesh("stone.ply"))),
        Prints("info study --json", "--series 7", described("study", series=7)),
        Prints("info gray.nii --json", "--spacing 3,1,2", described("gray.nii", spacing=(3, 1, 2))),
        Prints("info channels.tif --json", "--channel 2", described("channels.tif", channel=2)),
        Says("info unnamed.nii", "--colors table.txt", "3 core, 7 bump"),
    ]


def mesh_rows():
    def cubes(scan="gray.nii", **options):
        return ts.surface(ts.load(scan), LEVEL, "marching-cubes", **options)

    def meshed(scan, *arguments, **options):
        return lambda: ts.surface(ts.load(scan), LEVEL, *arguments, **options)

    def parts(scan, **arguments):
        return ts.label_surfaces(ts.load(scan, **arguments), method="surface-nets")

    by_cubes = f"mesh {{}} -o a.ply {INSIDE} --method marching-cubes"
    job = by_cubes.format("gray.nii")
    gray = f"mesh gray.nii -o a.ply {INSIDE}"
    nets = "--method surface-nets"
    return [
        *reading(by_cubes, lambda scan: ts.surface(scan, LEVEL, "marching-cubes")),
        *writing_a_mesh(job, cubes),
        *simplifying(job, cubes),
        naming_the_output(f"mesh gray.nii {INSIDE} --method marching-cubes", "b.stl", cubes),
        Writes(gray, "--method cuberille", meshed("gray.nii", "cuberille")),
        Writes(f"{gray} {nets}", "--option sweeps=3", meshed("gray.nii", "surface-nets", sweeps=3)),
        Writes(gray, "--interpolation nearest", meshed("gray.nii", None, "nearest")),
        Writes(
            f"mesh thick.nii -o a.ply {INSIDE}",
            "--interpolation none",
            meshed("thick.nii", None, None),
        ),
        Says(f"mesh thick.nii -o a.ply {INSIDE}", "--uncertainty", "Guessed"),
        Writes(by_cubes.format("void"), "--bridge-gaps", lambda: cubes("void", bridge_gaps=True)),
        Writes(f"mesh labels.nii -o a.ply {nets}", "--split", lambda: parts("labels.nii")),
        Writes(
            f"mesh unnamed.nii -o a.glb {nets}",
            "--colors table.txt",
            lambda: parts("unnamed.nii", colors="table.txt"),
        ),
        Writes(
            f"mesh thick.nii -o a.ply {INSIDE}",
            "--thickness 1.7",
            lambda: ts.surface(ts.load("thick.nii", thickness=1.7), LEVEL),
        ),
    ]


def interpolate_rows():
    def between(scan="thick.nii", method="shape-linear", **options):
        return lambda: ts.interpolate(ts.load(scan), method, LEVEL, **options)

    def in_time(**options):
        return lambda: ts.interpolate_time(
            ts.load("beat.nii"), method="gray-linear", level=LEVEL, **options
        )

    def gray(scan="thick.nii", **options):
        return lambda: ts.interpolate_gray(ts.load(scan), **options)

    def filled(scan, **options):
        return lambda: ts.fill_between_slices(ts.load(scan), **options)

    any_scan = f"interpolate {{}} -o a.nii {INSIDE} --method shape-linear"
    job = any_scan.format("thick.nii")
    beat = f"interpolate beat.nii -o a.nii {INSIDE} --method gray-linear"
    as_gray = "interpolate thick.nii -o a.nii --gray"
    fill = "interpolate drawn.nii -o a.nii --fill"
    return [
        *reading(any_scan, lambda scan: ts.interpolate(scan, "shape-linear", LEVEL)),
        naming_the_output("interpolate thick.nii --gray", "b.nii.gz", gray()),
        Writes(job, "--method nearest", between(method="nearest")),
        Writes(job, "--option distance=city-block", between(distance="city-block")),
        Writes(job, "--gap 1.1", between(gap=1.1)),
        Writes(job, "--pixel 0.6", between(pixel=0.6)),
        Writes(any_scan.format("void"), "--bridge-gaps", between("void", bridge_gaps=True)),
        Writes("interpolate thick.nii -o a.nii", "--gray", gray()),
        Writes(as_gray, "--method gray-linear", gray(method="gray-linear")),
        Writes(as_gray, "--gap 1.1 --pixel 0.6", gray(gap=1.1, pixel=0.6)),
        Writes("interpolate void -o a.nii --gray", "--bridge-gaps", gray("void", bridge_gaps=True)),
        Writes(beat, "--frames 4", in_time(frames=4)),
        Writes(f"{beat} --frames 4", "--period 1.9", in_time(frames=4, period=1.9)),
        Writes(f"{beat} --frames 4", "--gap 1 --pixel 1.2", in_time(frames=4, gap=1, pixel=1.2)),
        Writes("interpolate drawn.nii -o a.nii", "--fill", filled("drawn.nii")),
        Writes(fill, "--method nearest", filled("drawn.nii", method="nearest")),
        Writes(fill, "--option match=false", filled("drawn.nii", match=False)),
        Writes(fill, "--drawn 0,3,6,7,9,12", filled("drawn.nii", drawn=(0, 3, 6, 7, 9, 12))),
        Writes(
            "interpolate two-ways.nii -o a.nii --fill", "--axis 1", filled("two-ways.nii", axis=1)
        ),
    ]


def reconstruct_rows():
    def thin(*scans, like=None, **options):
        return lambda: ts.reconstruct(
            [ts.load(scan) for scan in scans], like and ts.load(like), method="spline", **options
        )

    job = "reconstruct {} -o a.nii --method spline"
    two = job.format("thick.nii side.nii")
    return [
        *reading_several(job),
        naming_the_output("reconstruct thick.nii --method spline", "b.nii", thin("thick.nii")),
        Writes("reconstruct thick.nii -o a.nii", "--method spline", thin("thick.nii")),
        Writes(job.format("thick.nii"), "--like gray.nii", thin("thick.nii", like="gray.nii")),
        Writes(two, "--no-register", thin("thick.nii", "side.nii", register=False)),
        Passes(f"{two} --no-register", "--register", "reconstruct", "register", [True]),
        Writes(
            job.format("thick.nii"),
            "--uncertainty b.nii",
            lambda: ts.uncertainty(ts.load("thick.nii"), method="spline").volume,
            "b.nii",
        ),
        Passes(two, "--realign", "reconstruct", "realign", [True]),
        Passes(two, "--no-realign", "reconstruct", "realign", [False]),
    ]


def fuse_rows():
    @cache
    def fused(**options):
        scans = [ts.load("mask.nii"), ts.load("side-mask.nii")]
        return ts.fuse(scans, "dual-surface-nets", **{"register": False} | options).mesh

    masks = "fuse mask.nii side-mask.nii"
    nets = "--method dual-surface-nets"
    job = f"{masks} -o a.ply {nets} --no-register"
    return [
        *reading_several("fuse {} -o a.ply"),
        *writing_a_mesh(job, fused),
        *simplifying(job, fused),
        naming_the_output(f"{masks} {nets} --no-register", "b.stl", fused),
        Writes(f"{masks} -o a.ply --no-register", nets, fused),
        Writes(job, "--option sigma=0.7", lambda: fused(sigma=0.7)),
        Writes(job, "--register", lambda: fused(register=True)),
        Passes(f"{masks} -o a.ply", "--no-register", "fuse", "register", [False]),
    ]


def simplify_rows():
    def stone():
        return ts.load_mesh("stone.ply")

    def fewer():
        return ts.simplify(stone(), 0.2)

    return [
        *simplifying("simplify stone.ply -o a.ply", stone),
        *writing_a_mesh("simplify stone.ply -o a.ply --tolerance 0.2", fewer),
        naming_the_output("simplify stone.ply --tolerance 0.2", "b.stl", fewer),
    ]


def voxelize_rows():
    def brick(like="thick.nii", **options):
        return lambda: ts.voxelize(ts.load_mesh("brick.ply"), ts.load(like), **options)

    def knob():
        return ts.voxelize(ts.segment(ts.load("labels.nii"), label=7).mask, ts.load("thick.nii"))

    onto = "-o a.nii --like thick.nii"
    like = "voxelize big.ply -o a.nii --like {}"
    grids = reading(like, lambda scan: ts.voxelize(ts.load_mesh("big.ply"), scan))
    return [
        *(row for row in grids if row.flag != "--frame"),  # All frames have the same grid.
        Says(like.format("beat.nii"), "--frame 3", "has frames 0 to 2", code=2),
        naming_the_output("voxelize brick.ply --like thick.nii", "b.nii", brick()),
        Writes("voxelize brick.ply -o a.nii", "--like side.nii", brick("side.nii")),
        Writes(f"voxelize brick.ply {onto}", "--partial", brick(partial=True)),
        Writes(f"voxelize parts.glb {onto}", "--label brick", brick()),
        Writes(f"voxelize labels.nii {onto}", "--label knob", knob),
    ]


def render_rows():
    def picture(subject, **options):
        return ts.render(subject, **{"size": SIZE, "antialias": True} | options)

    def stone(**options):
        return lambda: picture(ts.load_meshes("stone.ply"), **options)

    def parts(**options):
        return lambda: picture(ts.load_meshes("parts.glb"), **options)

    def scan(**options):
        return lambda: picture(ts.load("gray.nii"), **options)

    def turning(**options):
        return lambda: ts.turntable(ts.load_mesh("brick.ply"), size=SIZE, antialias=True, **options)

    job = f"render stone.ply -o a.png {SMALL}"
    several = f"render parts.glb -o a.png {SMALL}"
    gray = f"render gray.nii -o a.png {SMALL}"
    mip = f"{gray} --display mip"
    turn = f"render brick.ply -o a.webp {SMALL} --frames 3"
    return [
        *reading(f"render {{}} -o a.png {SMALL} {INSIDE}", lambda s: picture(s, level=LEVEL)),
        naming_the_output(f"render stone.ply {SMALL}", "b.webp", stone()),
        Writes(job, OBLIQUE, stone(view=VIEW)),
        Writes(job, "--view superior", stone(view="superior")),
        Writes(job, "--size 31x44", stone(size=(31, 44))),
        Writes(job, "--zoom 1.7", stone(zoom=1.7)),
        Writes(job, "--perspective", stone(projection="perspective")),
        Writes(job, "--color teal", stone(color="teal")),
        Writes(job, "--background #403020", stone(background="#403020")),
        Writes(job, "--background transparent", stone(background=None)),
        Writes(job, "--flat", stone(shading="flat")),
        Writes(job, "--occlusion", stone(occlusion=True)),
        Writes(job, "--no-antialias", stone(antialias=False)),
        Writes(f"{job} --no-antialias", "--antialias", stone()),
        Writes(job, "--cut -21,27,111,1,-3,2", stone(cut=((-21, 27, 111), (1, -3, 2)))),
        Writes(job, "--scale-bar", stone(scale_bar=True)),
        Writes(job, "--orientation", stone(orientation=True)),
        Writes(job, "--opacity 0.4", stone(opacity=0.4)),
        Writes(several, "--opacity 0.3 --opacity 0.8", parts(opacity=[0.3, 0.8])),
        Writes(several, "--opacity brick=0.3", parts(opacity=[1, 0.3])),
        Writes(several, "--color red --color blue", parts(color=["red", "blue"])),
        Writes(several, "--legend", parts(legend=True)),
        Writes(
            f"{gray} {INSIDE}",
            "--display cuberille-context",
            scan(level=LEVEL, display="cuberille-context"),
        ),
        Writes(mip, "--window 250,600", scan(display="mip", window=(250, 600))),
        Writes(mip, "--color-bar", scan(display="mip", color_bar=True)),
        Writes(
            f"{gray} --display volume",
            "--transfer soft-tissue",
            scan(display="volume", transfer="soft-tissue"),
        ),
        Writes(turn, "--turntable", turning(frames=3)),
        Writes(f"{turn} --turntable", "--frames 2", turning(frames=2)),
        Writes(f"{turn} --turntable", OBLIQUE, turning(frames=3, view=VIEW)),
    ]


def slice_rows():
    def planes(scan, plane="coronal", **options):
        return ts.render_slices(scan, plane, **{"size": SIZE, "rulers": False} | options)

    def drawn(**options):
        return lambda: planes(ts.load("gray.nii"), **options)

    def overlaid(**options):
        return lambda: planes(ts.load("gray.nii"), overlay=ts.load("labels.nii"), **options)

    look = f"{SMALL} --plane coronal --no-rulers"
    job = f"slice gray.nii -o a.png {look}"
    overlay = f"{job} --overlay labels.nii"
    return [
        *reading(f"slice {{}} -o a.png {look}", planes),
        naming_the_output(f"slice gray.nii {look}", "b.webp", drawn()),
        Writes(job, "--plane sagittal", drawn(plane="sagittal")),
        Writes(job, "--plane 9", drawn(plane=9)),
        Writes(job, "--at 24.6", drawn(at=24.6)),
        Writes(job, "--window 250,600", drawn(window=(250, 600))),
        Writes(job, "--window brain", drawn(window=(40, 80))),
        Writes(job, "--size 31x44", drawn(size=(31, 44))),
        Writes(job, "--zoom 1.7", drawn(zoom=1.7)),
        Writes(job, "--montage 3", drawn(montage=3)),
        Writes(job, "--scale-bar", drawn(scale_bar=True)),
        Writes(job, "--rulers", drawn(rulers=True)),
        Writes(f"{job} --rulers", "--no-rulers", drawn()),
        Writes(job, "--outline brick.ply", lambda: drawn(outline=ts.load_mesh("brick.ply"))()),
        Writes(job, "--overlay labels.nii", overlaid()),
        Writes(overlay, "--fill 0.4", overlaid(fill=0.4)),
        Writes(overlay, "--legend", overlaid(legend=True)),
    ]


class SavesErrors(Writes):
    """`call` gives the values that are saved on the brick."""

    def check(self):
        saving = {"values": self.call()}
        Writes(self.job, self.added, lambda: ts.load_mesh("brick.ply"), "e.ply", saving).check()


def compare_rows():
    def grid(scan, **options):
        usual = {"level": LEVEL, "methods": ["marching-cubes"], "size": SIZE}
        return ts.compare(scan, **usual | options)

    def drawn(**options):
        return lambda: grid(ts.load("gray.nii"), **options)

    look = f"{INSIDE} --method marching-cubes {SMALL}"
    job = f"compare gray.nii -o a.png {look}"

    def of_files(**options):
        things = {"stone": "stone.ply", "mine": "brick.ply"}
        return lambda: ts.compare(things, size=SIZE, **options)

    def with_truth(**options):
        return of_files(reference="stone", scores=False, **options)

    def under_a_heading():
        things = {"truth": "mask.nii", "stone": "stone.ply", "mine": "brick.ply"}
        return ts.compare(things, reference="truth", size=SIZE)

    def errors():
        return {"error": ts.signed_errors("brick.ply", "stone.ply")}

    files = f"compare stone.ply mine=brick.ply -o a.png {SMALL}"
    truth = f"{files} --reference stone --scores none"
    sliced = f"{files} --slice axial"
    over_scan = {"slices": "axial", "scan": "gray.nii"}
    return [
        Writes(files, "--reference mask.nii", of_files(reference="mask.nii")),
        Writes(files, "--reference truth=mask.nii", under_a_heading),
        Writes(files, "--scores genus,solid", of_files(scores=["genus", "solid"])),
        Writes(truth, "--only-errors", with_truth(errors="only")),
        Writes(f"{truth} --errors", "--error-range 0.7", with_truth(errors=True, error_range=0.7)),
        SavesErrors(truth, "--save-errors e.ply", errors),
        Writes(files, "--slice coronal --view none", of_files(slices="coronal", views=[])),
        Writes(sliced, "--scan gray.nii", of_files(**over_scan)),
        Writes(f"{sliced} --scan gray.nii", "--window 9,80", of_files(window=(9, 80), **over_scan)),
        Writes(files, "--inset worst --inset 0.3,0.6", of_files(inset=["worst", (0.3, 0.6)])),
        Writes(f"{files} --inset worst", "--inset-zoom 2", of_files(inset=True, inset_zoom=2)),
        Writes(sliced, "--own-scales", of_files(slices="axial", same_scale=False)),
        Writes(files, "--no-scale-bar", of_files(scale_bar=False)),
        Writes(files, "--shading smooth", of_files(shading="smooth")),
        Writes(files, "--occlusion", of_files(occlusion=True)),
        Writes(files, "--color teal", of_files(color="teal")),
        Writes(files, "--background black", of_files(background="black")),
        Writes(files, "--width-mm 20", of_files(width_mm=20)),
        Writes(files, "--dpi 72", of_files(dpi=72)),
        Writes(files, "--columns 1", of_files(columns=1)),
        Writes(files, "--font STIXGeneral", of_files(font="STIXGeneral")),
        Writes(files, "--font-size 2", of_files(font_size=2)),
        *reading(f"compare {{}} -o a.png {look}", grid),
        naming_the_output(f"compare gray.nii {look}", "b.webp", drawn()),
        Writes(job, "--what surfaces", drawn(what="surfaces")),
        Writes(job, "--method raycast-depth", drawn(methods=["marching-cubes", "raycast-depth"])),
        Writes(job, f"--view left {OBLIQUE}", drawn(views=["left", VIEW])),
        Writes(job, "--every 2,3", drawn(every=[2, 3])),
        Writes(job, "--size 31x44", drawn(size=(31, 44))),
        Writes(job, "--zoom 1.7", drawn(zoom=1.7)),
        Passes(job, "--timeout 2.5", "compare", "timeout", [2.5]),
        Writes(job, "--errors", drawn(errors=True)),
    ]


def score_rows():
    def passes(added, argument, value):
        return Passes(job, added, "score", argument, [value])

    job = "score side-mask.nii labels.nii"
    several = "score labels.nii unnamed.nii labels.nii"
    return [
        Passes(job, "--tolerance 0.4", "score", "tolerance", [0.4]),
        Passes(job, "--label knob --label 3", "score", "label", [["knob", 3]]),
        Passes(job, "--level 250", "score", "level", [250]),
        Passes(job, "--output a.csv", "score", "output", [Path("a.csv")]),
        passes("--tolerance 2 --tolerance knob=0.4", "tolerance", {"*": 2, "knob": 0.4}),
        passes("--region both=3,7 --region one=3", "regions", {"both": "3,7", "one": "3"}),
        passes("--surface smooth", "surface", "smooth"),
        passes("--lesions", "lesions", True),
        passes("--lesion-matching overlap", "lesions", {"matching": "overlap"}),
        passes("--lesion-threshold 0.2", "lesions", {"threshold": 0.2}),
        passes("--lesion-connectivity 18", "lesions", {"connectivity": 18}),
        passes("--lesion-min-volume 50", "lesions", {"min_volume": 50}),
        passes("--dataset a.json", "dataset", Path("a.json")),
        passes("--no-dataset", "dataset", False),
        passes("--ignore 7", "ignore", 7),
        passes("--spacing 0.4,0.7", "spacing", [0.4, 0.7]),
        passes("--channel 1", "channel", 1),
        passes("--stacks", "stacks", True),
        passes("--missing skip", "missing", "skip"),
        passes("--both-empty perfect", "both_empty", "perfect"),
        passes("--workers 3", "workers", 3),
        passes("--scheduler nowhere", "scheduler", "nowhere"),
        passes("--no-resume", "resume", False),
        Passes(f"{job} --no-resume", "--resume", "score", "resume", [True]),
        Passes(several, "--metric nsd", "compare_scores", "metric", ["nsd"]),
        Passes(several, "--test wilcoxon", "compare_scores", "test", ["wilcoxon"]),
    ]


def evaluate_rows():
    def passes(added, argument, value):
        return Passes("evaluate gray.nii -o out", added, "evaluate", argument, [value])

    against = "evaluate mask.nii -o out --experiment slices --method nearest --every 2 --workers 1"
    return [
        Passes("evaluate gray.nii", "--output out", "evaluate", "output", [Path("out")]),
        passes("--level bone", "level", "bone"),
        passes("--level -20.5", "level", -20.5),
        passes("--label knob --label 3", "label", ["knob", 3]),
        passes("--method smooth --method mine:f", "methods", ["smooth", "mine:f"]),
        passes("--experiment time --experiment thick", "experiments", ["time", "thick"]),
        passes("--every 3,7", "every", [3, 7]),
        passes("--gaps 1.5,6", "gaps", [1.5, 6]),
        passes("--pixel 0.7", "pixel", 0.7),
        passes("--series 7", "series", "7"),
        passes("--spacing 3,1,2", "spacing", [3, 1, 2]),
        passes("--workers 3", "workers", 3),
        passes("--scheduler a-cluster", "scheduler", "a-cluster"),
        passes("--timeout 2.5", "timeout", 2.5),
        passes("--random-seed 7", "random_seed", 7),
        passes("--no-resume", "resume", False),
        Passes(f"{against} --baseline better.json", "--resume", "evaluate", "resume", [True]),
        Says(against.replace("nearest", "guided"), "--sweep match=False", "guided(match=False)"),
        PassesPeers("evaluate gray.nii -o out", "--peers", "evaluate", "methods", []),
        Says(against, "--baseline better.json", "1 worse or missing", code=1),
        Says(f"{against} --baseline better.json", "--tolerance 0.3", "no figure is worse"),
        Says(f"{against} --baseline worse.json", "--two-sided", "1 worse or missing", code=1),
    ]


class PassesPeers(Passes):
    """Their names are known only where they are installed."""

    def check(self):
        try:
            self.values = [peer_methods()]
        except ts.InputError:
            pytest.skip("needs the extra `peers`")
        super().check()


class FillsTheDemoFolder(Says):
    """With a ball for the head, and without the long evaluation."""

    def check(self):
        results = ts.Results([ts.Row("slices", "a", "mask", 2, "nearest", {"dice": 0.5})])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ts.phantoms, "head", lambda: ts.phantoms.sphere(4))
            patch.setattr(ts, "compare", lambda *_, **__: ts.render([], size=SIZE))
            patch.setattr(ts, "evaluate", lambda output: replace(results, settings={"methods": []}))
            assert self.text in run(*self.words)
        pictures = {f"{name}.png" for name in ("head", "displays", "interpolation", "surfaces")}
        assert {path.name for path in Path("tour").iterdir()} == {"dicom", "head.stl", *pictures}
        ball = ts.phantoms.sphere(4)
        assert ts.load_mesh("tour/head.stl").volume == pytest.approx(ball.volume, rel=0.08)


ROWS = [
    FillsTheDemoFolder("demo", "--output tour", str(Path("tour", "index.html"))),
    *info_rows(),
    *mesh_rows(),
    *batching("mesh", ".stl"),
    *interpolate_rows(),
    *reconstruct_rows(),
    *fuse_rows(),
    *simplify_rows(),
    *voxelize_rows(),
    *render_rows(),
    *batching("render", ".png"),
    *slice_rows(),
    *compare_rows(),
    *score_rows(),
    *evaluate_rows(),
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    quick = {"experiments": ["slices"], "methods": ["nearest"], "every": [2], "workers": 1}
    (row,) = ts.evaluate(folder / "mask.nii", **quick).rows
    for name, factor in ("better.json", 0.8), ("worse.json", 1.2):
        scores = {"area_error": factor * row.scores["area_error"]}
        (folder / name).write_text(ts.Results([replace(row, scores=scores)]).to_json())
    return folder


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.command} {row.added}")
def test_a_flag_has_its_effect(row, inputs, tmp_path, monkeypatch):
    for path in inputs.iterdir():
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)
    row.check()


def test_every_flag_of_every_command_has_a_row():
    selection = {field.name for field in fields(SelectionFlags)}
    offered, of_selection = set(), set()
    for name, command in typer.main.get_command(app).commands.items():
        selects = selection <= {option.name for option in command.params}
        for option in command.params:
            flags = *option.opts, *option.secondary_opts
            group = of_selection if selects and option.name in selection else offered
            group |= {f"{name} {flag}" for flag in flags if flag.startswith("--")}
    assert offered == {f"{row.command} {row.flag}" for row in ROWS} - of_selection
