"""Uses settings, hooks, state, events and compositions through proto/ alone. It runs in a copy of the Python example."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import grpc
import rpc
import value
from host_link import HostLink
from outrigger.v1 import events_pb2, lifecycle_pb2, plugin_pb2, state_pb2, step_pb2
from outrigger.v1.value_pb2 import Value

SCHEMA = {"type": "object", "properties": {"mark": {"type": "string", "maxLength": 3, "default": "!"}}}
host = HostLink(None, 2**20)
settings = {}


def call_host(method, request, response):
    return host._channel.unary_unary(f"/outrigger.v1.{method}", rpc.serialize, response.FromString)(request)


def describe(_request, _context):
    return plugin_pb2.DescribeResponse(
        name="reach",
        contracts=["test.Text"],
        settings_schema=json.dumps(SCHEMA),
        needs=[plugin_pb2.Need(name="first")],
        publishes=["test.echo"],
        subscribes=["test.tick"],
    )


def configure(request, _context):
    settings.update(json.loads(request.settings_json))
    return lifecycle_pb2.ConfigureResponse()


def start(_request, _context):
    known = call_host("State/Get", state_pb2.StateGetRequest(key="starts"), state_pb2.StateGetResponse)
    settings["starts"] = int(known.value.json or 0) + 1
    change = state_pb2.StateSetRequest(key="starts", value=Value(json=str(settings["starts"])))
    call_host("State/Set", change, state_pb2.StateSetResponse)
    return lifecycle_pb2.StartResponse()


def deliver(request, _context):
    echo = events_pb2.Publication(topic="test.echo", payload=request.payload)
    call_host("Events/Publish", events_pb2.PublishRequest(events=[echo]), events_pb2.PublishResponse)
    return events_pb2.DeliverResponse()


def edit(text, context):
    step = step_pb2.Step.FromString(dict(context.invocation_metadata()).get("outrigger-step-bin", b""))
    if step.next_token:
        request = step_pb2.NextRequest(token=step.next_token, path="/test.Text/Edit", body=value.encode(text))
        text = value.decode(call_host("Chain/Next", request, step_pb2.NextResponse).body)
    own = settings | json.loads(step.settings_json or "{}")
    return f"{text}{own['mark']}{own['starts']}"


services = {
    "outrigger.v1.Plugin": {"Describe": rpc.unary(plugin_pb2.DescribeRequest, describe)},
    "outrigger.v1.Lifecycle": {
        "Configure": rpc.unary(lifecycle_pb2.ConfigureRequest, configure),
        "Start": rpc.unary(lifecycle_pb2.StartRequest, start),
    },
    "outrigger.v1.Subscriber": {"Deliver": rpc.unary(events_pb2.DeliverRequest, deliver)},
    "test.Text": {"Edit": rpc.unary_of_values(edit)},
}
handlers = [grpc.method_handlers_generic_handler(name, methods) for name, methods in services.items()]
server = grpc.server(ThreadPoolExecutor(max_workers=8), handlers=[*handlers, *host.handlers()])
socket = os.path.join(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "reach")
server.add_insecure_port(f"unix:{socket}")
server.start()
print(f"1|1|unix|{socket}|grpc", flush=True)
server.wait_for_termination()
