command: [./prices]
