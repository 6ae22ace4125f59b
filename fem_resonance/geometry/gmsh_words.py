"""All that a script for Gmsh may contain, and the check of a finished script against it.

Gmsh's language can run commands and write files, and a second parser will never read a text exactly
as Gmsh does. So safety does not rest on parsing: whichever way Gmsh reads a script that passes
`require_harmless`, it meets no command's name and has nothing to build one from.

The words are those of Gmsh's scanner and parser (Gmsh.l and Gmsh.y, version 4.15).
"""

import re
from functools import cache
from pathlib import Path


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


BOOLEANS = words(
    """BooleanCoherence BooleanCommon BooleanCut BooleanDifference BooleanFragments BooleanFuse
    BooleanIntersection BooleanSection BooleanUnion Coherence"""
)
CONTROL = words("If ElseIf Else EndIf For EndFor Macro Function Return")
# Before a brace these act on shapes. Elsewhere they may be variables.
SELECTORS = words(
    "Boundary CombinedBoundary Duplicata OrientedBoundary OrientedCombinedBoundary PointsOf"
)
# Statements that end with their last pair of braces, if they do not end with a semicolon.
OPERATIONS = (BOOLEANS - {"Coherence"}) | words(
    """Affine Chamfer Closest Delete Dilate Extrude Fillet Intersect Recursive Rotate Ruled Slide
    Split Symmetry ThruSections Translate"""
)
DRAWING = words(
    """BSpline Bezier Block Box Call CatmullRom Circle Coherence Compound Cone Curve Cylinder
    DefineConstant Disk Ellipse Ellipsis Ellipsoid Euclidian Exit HealShapes Line NewModel Nurbs
    Parametric Physical Plane Point PolarSphere Rectangle SetFactory SetMaxTag SetNumber SetTag
    Sphere Spline Struct Surface SyncModel ThickSolid Torus UndefineConstant Volume Wedge Wire"""
)
_FUNCTIONS = words(
    """Abs Acos Append ArcCos ArcSin ArcTan ArcTan2 Asin Atan Atan2 BoundingBox Catenary Ceil
    CenterOfMass Color Coordinates Cos Cosh DefineNumber DimNameSpace Exists Exp Fabs Find Floor
    Fmod GMSH_MAJOR_VERSION GMSH_MINOR_VERSION GMSH_PATCH_VERSION GeoEntity GetForced GetNumber Hole
    Hypot In Knots Layers LinSpace List Log Log10 LogSpace MPI_Rank MPI_Size Mass MatrixOfInertia
    Max MeshSize Min Modulo Normal Order Parent Pi QuadTriAddVerts QuadTriNoNewVerts Rand Recombine
    RecombLaterals Round ScaleLastLayer Sewing Sin Sinh Sqrt Step Tan Tanh Unique Using newc newcl
    newf newl newll newp newreg news newsl newv"""
)
KEYWORDS = CONTROL | OPERATIONS | DRAWING | _FUNCTIONS
# These have a meaning after the given word. Elsewhere they may be variables.
AFTER = {
    "Delete": words("All Embedded Meshes Model Physicals Variables"),
    "Coherence": words("Geometry"),
    "Using": words("Index View"),
    **dict.fromkeys(("Curve", "Line", "Surface"), words("Loop")),
    ".": words("Tag"),
}
_WRITTEN_BY_US = words(
    """Abort Background DistMax DistMin Distance Field FieldsList General InField Mesh Name
    PointsList Printf ReadOnly S2N SizeMax SizeMin Sprintf Str StrChoice Threshold Transfinite"""
)
_OUR_STRINGS = re.compile(r'"(v[-_0-9]+|v%\.0f|(%\.17g )+|questions|OpenCASCADE|Built-in)"')
_NO_PUNCTUATION = re.compile(r"[^\w \n+*/%^=!<>?:;,.~#&|()\[\]{}-]|/[/*]", re.ASCII)
_WITH_LETTERS = re.compile(r"\b\d*+[A-Za-z_]\w*")
_NUMBER_OR_GENERATED = re.compile(r"\d+e\d*|v\d+(_\d+)*")


@cache
def numeric_options() -> frozenset[str]:
    """Returns the options whose values are numbers, such as Mesh.Algorithm, from `gmsh
    -help_options`.
    """
    return words(Path(__file__).with_name("gmsh_options.txt").read_text(encoding="ascii"))


@cache
def _known_words() -> frozenset[str]:
    options = {name.partition(".")[2] for name in numeric_options()}
    return KEYWORDS.union(SELECTORS, _WRITTEN_BY_US, options, *AFTER.values())


def require_harmless(script: str) -> None:
    """Raises unless the script has only numbers, punctuation, fixed words and names like v17."""
    rest = _OUR_STRINGS.sub(" ", script)
    unknown = set(_WITH_LETTERS.findall(rest)) - _known_words()
    foreign = _NO_PUNCTUATION.findall(rest) + [
        word for word in unknown if not _NUMBER_OR_GENERATED.fullmatch(word)
    ]
    if foreign:
        raise RuntimeError(f"{foreign[0]!r} was about to reach Gmsh. Please report this fault.")
