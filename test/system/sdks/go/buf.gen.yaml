version: v2
inputs:
  - proto_file: ../counter.proto
managed:
  enabled: true
  override:
    - file_option: go_package
      value: outrigger.test/suite/plugin/counterpb
plugins:
  - local: [go, -C, ../../go, tool, protoc-gen-go]
    out: .
    opt: module=outrigger.test/suite
  - local: [go, -C, ../../go, tool, protoc-gen-go-grpc]
    out: .
    opt: module=outrigger.test/suite
