# To regenerate internal/pb, run `npx buf generate` in this folder of a clone.
version: v2
clean: true
inputs:
  # go-plugin and grpc-go have their own copies of the other files.
  - directory: ../../proto
    paths: [../../proto/outrigger]
managed:
  enabled: true
  override:
    - file_option: go_package
      value: outrigger.invalid/outrigger/internal/pb
# The tools come from another module, so that they are no dependency of a plugin.
plugins:
  - local: [go, -C, ../../test/system/go, tool, protoc-gen-go]
    out: internal/pb
    opt: module=outrigger.invalid/outrigger/internal/pb
  - local: [go, -C, ../../test/system/go, tool, protoc-gen-go-grpc]
    out: internal/pb
    opt: module=outrigger.invalid/outrigger/internal/pb
