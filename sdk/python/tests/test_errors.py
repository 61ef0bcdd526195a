import errno
import pickle
from datetime import UTC, datetime

import pytest
import suite_api as api
from grpc import StatusCode

from outrigger import GrpcDetail, PluginError, RemoteError
from outrigger._errors.failure import from_failure, to_failure
from outrigger._serve.grpc_status import from_status, to_status
from outrigger.v1.failure_pb2 import Failure

DETAILS = api.OutOfStockDetails(sku="pen", until=datetime(2030, 1, 1, tzinfo=UTC))


def travelled(error):
    return from_failure(to_failure(error), "It failed")


def chain_of(length, message="x"):
    error = None
    for index in range(length):
        error, error.__cause__ = (outer := RuntimeError(f"{index} {message}")), error
        outer.note = message
    return error


def test_a_declared_error_arrives_as_its_class():
    error = travelled(api.OutOfStock(DETAILS))
    assert (type(error), error.details, error.code) == (api.OutOfStock, DETAILS, "HANDLER_FAILED")
    assert str(error) == "It failed: suite.OutOfStock"


def test_a_declared_error_with_wrong_details_says_so_on_either_side():
    error = travelled(api.OutOfStock({"sku": "pen"}))
    assert (type(error), error.code, error.reason) == (PluginError, "INVALID_RESULT", None)
    assert "details were left out: expected an instance of OutOfStockDetails" in error.message
    assert from_failure(Failure(status=2, reason="suite.OutOfStock"), "It failed").code == "INVALID_RESULT"


def test_an_error_that_is_declared_elsewhere_keeps_its_reason_when_it_is_passed_on():
    error = from_failure(Failure(status=2, reason="other.Error", details={"json": "[1]"}), "It failed")
    assert (travelled(error).reason, travelled(error).details) == ("other.Error", [1])


def test_an_exception_keeps_its_name_fields_and_causes():
    error = KeyError("pen")
    error.shelf, error.handle = 7, object()
    error.__cause__ = FileNotFoundError(errno.ENOENT, "missing", "/stock")
    remote = travelled(error).__cause__
    assert isinstance(remote, RemoteError)
    assert (remote.name, remote.fields, remote.fields_left_out) == ("KeyError", {"shelf": 7}, ["handle"])
    assert remote.__cause__.fields == {"code": "ENOENT", "errno": errno.ENOENT, "filename": "/stock"}


def test_causes_have_limits():
    records = to_failure(chain_of(20, "ż" * 5000)).errors
    assert len(records) == 9
    assert sum(record.ByteSize() for record in records) <= 8192
    assert list(records[-1].fields_left_out) == ["note", "cause"]


def test_an_exception_that_cannot_be_printed_still_travels():
    class Unprintable(Exception):
        def __str__(self):
            raise ValueError

    assert travelled(Unprintable()).message == "It failed: Unprintable"
    assert travelled(ValueError("half \ud83d")).message == "It failed: half \ufffd"


def test_a_task_group_does_not_hide_the_code_of_its_only_error():
    assert travelled(ExceptionGroup("tasks", [PluginError("NOT_FOUND", "gone")])).code == "NOT_FOUND"


def test_the_largest_error_fits_the_trailers_and_keeps_what_programs_read():
    detail = GrpcDetail("type.example/a", b"x" * 16_000)
    error = PluginError("NOT_FOUND", "ż" * 10_000, details="d" * 16_000, grpc_details=[detail], grpc_status=9)
    error.__cause__ = chain_of(9, "ż" * 5000)
    text, trailers = to_status(to_failure(error), [("x-big", "t" * 8000)])
    assert 3 * len(text.encode()) + sum(len(value) * 4 / 3 for _key, value in trailers[1:]) + 8000 < 65_536
    received = from_failure(from_status(StatusCode.FAILED_PRECONDITION, text, trailers), "It failed")
    assert (received.code, received.grpc_status) == ("NOT_FOUND", 9)
    assert (received.details, received.grpc_details) == (error.details, (detail,))


def test_a_wrong_code_is_refused():
    with pytest.raises(ValueError, match="'not found' is not an error code"):
        PluginError("not found", "gone")


def test_an_error_can_come_back_from_a_process_pool():
    error = pickle.loads(pickle.dumps(PluginError("NOT_FOUND", "gone", details=[1])))
    assert (error.code, str(error), error.details) == ("NOT_FOUND", "gone", [1])
