"""Tables through pandas, which is optional."""

from typing import Any


def dataframe(rows: Any, columns: list[str] | None = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(
            "to_dataframe() needs pandas. Install it: pip install pandas. The same table is in the "
            "output folder as a CSV file."
        ) from None
    return pandas.DataFrame(rows, columns=columns)
