version: v2
inputs:
  # go-plugin has its own copies of the other folders.
  - { directory: proto, paths: [proto/outrigger] }
managed:
  enabled: true
  override: [{ file_option: go_package_prefix, value: example.com/my-plugin/gen }]
plugins:
  - { local: [go, tool, protoc-gen-go], out: gen, opt: paths=source_relative }
  - { local: [go, tool, protoc-gen-go-grpc], out: gen, opt: paths=source_relative }
