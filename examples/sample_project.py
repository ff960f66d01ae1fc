"""Make a simulated project of four specimens from two boreholes. Issue its report, amend it, and issue it again."""

from pathlib import Path

import rcts

PROJECT = """
project = "P-101"
title = "Sample project"
client = "Sample client"
laboratory = "Sample laboratory"
strain = "percent"
notation = "Gmax and D"
field = [
    { borehole = "BH1", depth = "3 m", vs = "165 m/s" },
    { borehole = "BH1", depth = "8 m", vs = "190 m/s" },
    { borehole = "BH1", depth = "14 m", vs = "230 m/s" },
]
"""
SPECIMENS = [("BH1", 5, "sand"), ("BH1", 12, "sand"), ("BH2", 7, "clay"), ("BH2", 15, "clay")]

folder = Path("sample-project")
folder.mkdir()
(folder / "project.toml").write_text(PROJECT, "utf-8")
for borehole, depth, soil in SPECIMENS:
    specimen = rcts.Specimen.parse(
        {"id": f"{borehole}-{depth}", "diameter": "50 mm", "height": "100 mm", "mass": "373 g"}
        | {"borehole": borehole, "depth": f"{depth} m", "effective_stress": f"{10 * depth} kPa"}
        | {"soil_class": f"alluvial {soil}", "water_content": "30 %", "specific_gravity": 2.68}
        | {"sample_type": "Thin-walled tube", "preparation": "Trimmed with a wire saw"}
    )
    run = rcts.run("yokota", specimen=specimen, out=folder / specimen.id)
    print(f"{run.label}: G0 is {run.results[0].g_mpa:.1f} MPa")

rcts.issue(folder, by="Laboratory manager")
rcts.reduce(
    run.path, specimen=specimen.replace(mass="371 g"), by="Operator", reason="The membrane had been weighed too"
)
issued = rcts.issue(folder, by="Laboratory manager", reason="A mass was corrected")
print(*issued.changes, issued.paths[0], sep="\n")
