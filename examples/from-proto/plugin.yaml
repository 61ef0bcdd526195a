command: [./roman]
