"""``epifront export`` and ``epifront schema``: for other tools."""

import contextlib
import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from epifront._cli.common import Json, app, reporting, say
from epifront._faults import ResultWarning


@app.command()
def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result.nc that run wrote.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help="Ends in .tif, .geojson, .csv, .png, .svg or .gif."),
    ],
    variable: Annotated[
        list[str] | None, typer.Option("--variable", metavar="NAME", help="Such as I or arrival. May be repeated.")
    ] = None,
    time: Annotated[str | None, typer.Option("--time", metavar="WHEN", help="A day or a date.")] = None,
    districts: Annotated[
        str | None,
        typer.Option("--districts", metavar="FILE", help='Sum over a boundary file, or the scenario\'s "zones".'),
    ] = None,
    district_names: Annotated[
        str | None, typer.Option("--district-names", metavar="PROPERTY", help="What names them in that file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a result as a GeoTIFF, GeoJSON, a tidy CSV, a figure or a GIF."""
    with reporting(as_json), warnings.catch_warnings(record=True) as caught:
        import epifront

        warnings.simplefilter("always", ResultWarning)
        moment: Any = time
        with contextlib.suppress(ValueError):
            moment = None if time is None else float(time)
        variables = [name.strip() for each in variable or () for name in each.split(",")]
        epifront.export(
            result, output, variable=variables, time=moment, districts=districts, district_names=district_names
        )
        found = [str(each.message) for each in caught if each.category is ResultWarning]
        say({"file": str(output), "warnings": found}, [f"Wrote {output}."], as_json)


@app.command()
def schema(as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False) -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from epifront._scenario.json_schema import json_schema

    print(json.dumps(json_schema(), indent=1))
