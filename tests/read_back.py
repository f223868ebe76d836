"""Opens Jostle's exports and records with the libraries that researchers use, and prints what they hold."""

import json
from collections import Counter
from pathlib import Path

import pandas
from google.protobuf import descriptor_pb2, message_factory
from mcap.reader import make_reader


def assert_same_poses(schema, data, expected):
    """Decodes a Protobuf message with the record's own schema, and compares it with the JSON message before it."""
    files = descriptor_pb2.FileDescriptorSet.FromString(schema.data).file
    decoded = message_factory.GetMessages(files)[schema.name].FromString(data)
    assert (decoded.timestamp.seconds, decoded.timestamp.nanos) == tuple(expected["timestamp"].values())
    for pose, expected_pose in zip(decoded.poses, expected["poses"], strict=True):
        for part, components in expected_pose.items():
            assert all(abs(getattr(getattr(pose, part), axis) - value) < 1e-3 for axis, value in components.items())


for name in ["poses", "status", "goals", "events", "trials"]:
    from_csv = pandas.read_csv(f"tables/{name}.csv", float_precision="round_trip")
    from_parquet = pandas.read_parquet(f"tables/{name}.parquet")
    numbers = from_parquet.select_dtypes(["number", "bool"]).columns
    pandas.testing.assert_frame_equal(from_csv[numbers], from_parquet[numbers], check_dtype=False)

messages = Counter()
json_poses = None
for path in [next(Path("trials").glob("*.mcap")), next(Path("mended").glob("*.mcap"))]:
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary() is not None
        for schema, channel, message in reader.iter_messages():
            if channel.message_encoding == "protobuf":
                assert_same_poses(schema, message.data, json_poses)
                messages["protobuf"] += 1
                continue
            content = json.loads(message.data)
            if channel.topic == "/poses":
                json_poses = content
            messages[schema.name if schema else ""] += 1

rows = {name: len(pandas.read_parquet(f"tables/{name}.parquet")) for name in ["poses", "goals"]}
print(json.dumps({**rows, "messages": messages}))
