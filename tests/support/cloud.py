"""Stand-ins for EventBridge, SQS and SES that keep AWS's limits and can fail, and a stream."""

import json
import re
from email import message_from_bytes, policy
from itertools import count

from botocore.exceptions import ClientError

from grants_core.model import instants
from tests.support.snapshot import Snapshot


def refusal(code, status=400, message="Refused"):
    reply = {"Error": {"Code": code, "Message": message}}
    return ClientError(reply | {"ResponseMetadata": {"HTTPStatusCode": status}}, "Call")


class EventBridge:
    def __init__(self):
        self.events, self.calls = [], 0
        self.fault = lambda event: None
        """Returns an error code for that entry, or raises for the whole call."""

    def put_events(self, **request):
        entries, self.calls = request["Entries"], self.calls + 1
        sizes = (
            len(e[name].encode()) for e in entries for name in ("Source", "DetailType", "Detail")
        )
        assert 1 <= len(entries) <= 10
        assert sum(sizes) < 256_000
        events = [json.loads(entry["Detail"]) for entry in entries]
        codes = [self.fault(event) for event in events]
        self.events += [event for event, code in zip(events, codes, strict=True) if not code]
        return {"Entries": [{"ErrorCode": code} if code else {"EventId": "1"} for code in codes]}

    def take(self):
        taken, self.events = self.events, []
        return taken


class Queue:
    def __init__(self):
        self.messages, self.hidden, self.is_down = {}, set(), False
        self._receipts = map(str, count())

    def send_message(self, **request):
        if self.is_down:
            raise refusal("InternalError", 500)
        assert len(request["MessageBody"].encode()) < 256_000
        assert not re.search("[\x00-\x08\ufffe\uffff]", request["MessageBody"])
        self.messages[next(self._receipts)] = request["MessageBody"]

    def receive_message(self, **request):
        seen = [each for each in self.messages if each not in self.hidden]
        self.hidden.update(seen := seen[: request["MaxNumberOfMessages"]])
        found = [{"ReceiptHandle": each, "Body": self.messages[each]} for each in seen]
        return {"Messages": found} if found else {}

    def delete_message(self, **request):
        del self.messages[request["ReceiptHandle"]]


class Ses:
    def __init__(self):
        self.messages = []
        self.fault = lambda address: None
        """May raise."""

    def send_raw_email(self, **request):
        raw, (address,) = request["RawMessage"]["Data"], request["Destinations"]
        self.fault(address)
        assert raw.isascii()
        assert all(len(line) <= 998 for line in raw.split(b"\r\n"))
        message = message_from_bytes(raw, policy=policy.strict)
        assert (message["From"], message["To"]) == (request["Source"], address)
        self.messages.append(message)

    def take(self):
        taken, self.messages = self.messages, []
        return taken


class Stream:
    """Every change to the table since the last read, with no filter."""

    def __init__(self, emulator, table_name):
        self._snapshot, self._seen, self._numbers = Snapshot(emulator, table_name), {}, count(100)

    def read(self):
        before, self._seen = self._seen, self._snapshot.read()
        changed = (
            key for key in sorted(before | self._seen) if before.get(key) != self._seen.get(key)
        )
        return [{"dynamodb": self._change(key)} for key in changed]

    def _change(self, key):
        return {
            "Keys": {"pk": {"S": key.pk}, "sk": {"S": key.sk}},
            "SequenceNumber": str(next(self._numbers)),
            "ApproximateCreationDateTime": instants.now().timestamp(),
            **({"NewImage": self._seen[key]} if key in self._seen else {}),
        }
