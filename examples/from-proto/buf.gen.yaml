version: v2
inputs:
  # Outside this repository: node_modules/@outrigger/host/proto
  - directory: ../../proto
    # grpc-go has its own copy of the health service.
    exclude_paths: [../../proto/grpc]
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: example.com/roman/gen
plugins:
  - local: [go, tool, protoc-gen-go]
    out: gen
    opt: paths=source_relative
  - local: [go, tool, protoc-gen-go-grpc]
    out: gen
    opt: paths=source_relative
