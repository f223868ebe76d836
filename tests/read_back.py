"""Opens Jostle's exports and records with the libraries that researchers use, and prints what they hold."""

import json
from collections import Counter
from pathlib import Path

import pandas
from mcap.reader import make_reader

for name in ["poses", "status", "goals", "events", "trials"]:
    from_csv = pandas.read_csv(f"tables/{name}.csv", float_precision="round_trip")
    from_parquet = pandas.read_parquet(f"tables/{name}.parquet")
    numbers = from_parquet.select_dtypes(["number", "bool"]).columns
    pandas.testing.assert_frame_equal(from_csv[numbers], from_parquet[numbers], check_dtype=False)

messages = Counter()
for path in [next(Path("trials").glob("*.mcap")), next(Path("mended").glob("*.mcap"))]:
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary() is not None
        for schema, _, message in reader.iter_messages():
            json.loads(message.data)
            messages[schema.name if schema else ""] += 1

rows = {name: len(pandas.read_parquet(f"tables/{name}.parquet")) for name in ["poses", "goals"]}
print(json.dumps({**rows, "messages": messages}))
