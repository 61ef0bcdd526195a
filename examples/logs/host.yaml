# yaml-language-server: $schema=../../schemas/host.schema.json
dirs: [plugins]
stateDir: .state
watch: true

pipelines:
  main:
    - parse
    - plugin: filter
      settings: { minLevel: warn }
    - plugin: mask
      settings: { pattern: '[\w.]+@[\w.]+' }
    - plugin: mask
      settings: { pattern: '\d+(\.\d+){3}' }
