"""Nothing that a user wrote reaches Gmsh, whatever the text."""

import random

import pytest

from fem_resonance import InputError
from fem_resonance.geometry.geo_script import read_script
from fem_resonance.geometry.gmsh_words import require_harmless

VALID = """SetFactory ( "OpenCASCADE" ) ;
DefineConstant [ zzr = { 1.e2 , Name "zz/r" , Choices { 1 , 2 } } , zzs = "zz" ] ;
zzn ( ) = Str ( "zza" , "zzb" ) ; zzx = DefineNumber [ .5 , Name StrCat ( zzs , "zz" ) ] ;
Macro zzm
S2N [ StrCat ( "zz" , zzs ) ] ~ { 2 } = Mesh . MeshSizeMax ; zzt = N2S [ zzr ~ { 1 } ] ;
Return
If ( StrCmp ( zzs , "zz" ) ) Error ( "zz %g" , 1 ) ; ElseIf ( StrLen ( zzs ) ) Call "zzm" ; EndIf
For zzk In { 1 : 3 }
Disk ( zzk ) = { 0 , 0 , 0 , zzr } ; Physical Surface ( Sprintf ( "zz%g" , zzk ) ) = { zzk } ;
EndFor
Translate { 1 , 0 , 0 } { Duplicata { Surface { 1 } ; } } Struct zzq [ zzu "zz" , Tag 2 ] ;
SetString ( "zz" , GetString ( "zz" ) ) ; Delete All ; Mesh . ScalingFactor = 2 ;"""
HOSTILE = [
    *("SystemCall", "System", '"System"', "'zz'", '"zz\\"', "zz1EndIf", "1EndIf", "Save", "Merge"),
    *("Printf", ">>", "/*", "*/", "//", "\n", "General", "zz_01", "1e999", "0x1", "é", '"\0"'),
]


def test_no_word_of_a_mutated_drawing_reaches_gmsh(tmp_path):
    words, chance, accepted = VALID.replace("\n", " \n ").split(" "), random.Random(1), 0
    for _ in range(2000):
        text = list(words)
        for _ in range(chance.randint(0, 3)):
            at = chance.randrange(len(text))
            new = chance.choices(chance.choice([words, HOSTILE]), k=chance.randint(0, 2))
            text[at : at + chance.randint(0, 2)] = [chance.choice(["", " "]).join(new)]
        (tmp_path / "a.geo").write_text(" ".join(text), encoding="utf-8")
        try:
            code = read_script(tmp_path / "a.geo", {"zzr": 2}).code([1, 2])
        except InputError:
            continue
        accepted += 1
        assert not any(word in code for word in ("zz", "System", "Save", "Merge", "'", "\\"))
        require_harmless(code)
    assert accepted > 600


@pytest.mark.parametrize(
    "script",
    [
        *("SystemCall v1;", 'v1 = "ls";', "v1 = 'v1';", "v1 = 1EndIf;", "v1EndIf = 1;", "// v1"),
        *("v1 = StrCat(v2, v3);", 'Sprintf("%s", 1)', '"v1" "', "Save v1;", "v1 = \\", "vé"),
    ],
)
def test_the_check_of_a_finished_script_can_fail(script):
    with pytest.raises(RuntimeError, match="about to reach Gmsh"):
        require_harmless(script)
