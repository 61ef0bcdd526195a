version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  ignore_only:
    # go-plugin and the gRPC health protocol fixed these names; a changed one would be another method.
    PACKAGE_VERSION_SUFFIX: [proto/plugin]
    ENUM_VALUE_PREFIX: [proto/plugin, proto/grpc]
    ENUM_ZERO_VALUE_SUFFIX: [proto/plugin, proto/grpc]
    # The four methods of Use differ only in their kind, so they share their messages.
    RPC_REQUEST_RESPONSE_UNIQUE: [proto/plugin, proto/outrigger/v1/use.proto]
    RPC_REQUEST_STANDARD_NAME: [proto/plugin, proto/outrigger/v1/use.proto]
    RPC_RESPONSE_STANDARD_NAME: [proto/plugin, proto/outrigger/v1/use.proto]
  except:
    # The service is `outrigger.v1.Plugin`, and its siblings follow suit.
    - SERVICE_SUFFIX
