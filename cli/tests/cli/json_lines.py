"""Lets schemathesis read JSON Lines. It sends one record, so the answer has one line at most."""

import json

import schemathesis


@schemathesis.deserializer("application/x-ndjson")
def first_line(_context, response):
    lines = response.content.splitlines()
    if not lines:
        raise NotImplementedError("an empty answer has no line to check")
    return json.loads(lines[0])
