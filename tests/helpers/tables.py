"""Random tables of mixed columns, and every container that can hold one."""

import collections
import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq


def mixed_table(rng, rows):
    """Every level is among the first rows."""

    def among(values):
        return rng.permutation(np.resize(values, rows // 2)).tolist() + list(
            rng.choice(values, rows - rows // 2)
        )

    return pd.DataFrame(
        {
            "a": rng.normal(size=rows),
            "b": rng.uniform(1, 3, rows),
            "k": np.array(among([0, 1, 2, 5, 7]), np.int8),
            "town": among(["Bath", "Ely", ":("]),
            "grade": pd.Categorical(among(["lo", "mid", "hi"]), ["lo", "mid", "hi"], ordered=True),
            "flag": np.array(among([False, True])),
            "other": np.array(among([True, False])),
        }
    )


def _records(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def _with_dictionaries(frame):
    """Text is coded as each chunk first meets it."""
    parts = []
    for part in _arrow(frame[:7]), _arrow(frame[7:]):
        for place, field in enumerate(part.schema):
            if field.name == "town":
                part = part.set_column(
                    place, "town", part["town"].cast("string").dictionary_encode()
                )
        parts.append(part)
    return pa.concat_tables(parts, promote_options="permissive")


def _parquet_with_index(frame):
    return pq.read_table(io.BytesIO(frame.set_axis(np.arange(len(frame))[::-1] ** 2).to_parquet()))


def _sparse(frame):
    plain = frame.select_dtypes(["number", "bool"])
    return frame.astype({k: pd.SparseDtype(v, v.type(0)) for k, v in plain.dtypes.items()})


def _masked(frame):
    def column(series):
        holes = series.isna().to_numpy()
        return np.ma.array(np.array(series.bfill().ffill().tolist()), mask=holes)

    return {name: column(series) for name, series in frame.items()}


def _named_tuples(frame):
    row = collections.namedtuple("Row", frame.columns)
    return [row(**record) for record in _records(frame)]


def _partitions_in_other_orders(frame):
    parts = [frame[:9], frame[9:9], frame[9:].iloc[:, ::-1]]
    return dd.from_map(lambda k: parts[k], range(3), meta=frame[:0], enforce_metadata=False)


def _polars(frame):
    ordered = [name for name, dtype in frame.dtypes.items() if getattr(dtype, "ordered", False)]
    enums = {name: pl.Enum(list(frame[name].cat.categories)) for name in ordered}
    return pl.from_pandas(frame).cast(dict.fromkeys(ordered, pl.String)).cast(enums)


# These keep a categorical's order.
TYPED = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "pandas on arrow": lambda frame: _arrow(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "sparse pandas": _sparse,
    "csv index": lambda frame: frame.reset_index(names="Unnamed: 0"),
    "dict": lambda frame: dict(frame.items()),
    "polars": _polars,
    "arrow": _arrow,
    "record batch": lambda frame: _arrow(frame).combine_chunks().to_batches()[0],
    "dictionaries": _with_dictionaries,
    "parquet": _parquet_with_index,
}
UNTYPED = {
    "objects": lambda frame: frame.astype(object),
    "lists": lambda frame: frame.to_dict("list"),
    "masked": _masked,
    "records": _records,
    "named tuples": _named_tuples,
    "record array": lambda frame: frame.to_records(index=False),
}
ON_DASK = {
    "dask": lambda frame: dd.from_pandas(frame, npartitions=2),
    "dask in other orders": _partitions_in_other_orders,
}


def column_of(table, name):
    if isinstance(table, list):
        return [row[name] if isinstance(row, dict) else getattr(row, name) for row in table]
    return table[name]
