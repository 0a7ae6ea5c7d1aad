$schema: https://json-schema.org/draft/2020-12/schema
description: The config of multiref. config/config.yaml explains each key.
type: object
additionalProperties: false
$defs:
  count: {type: integer, minimum: 1}
  fraction: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  classifier: {enum: classifiers}
  feature: {enum: [mjj, m_light, delta_m, tau21_light, tau21_heavy]}
  methods: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
  sizes: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 10}}
  windows:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [feature, low, high]
      properties:
        feature: {$ref: "#/$defs/feature"}
        low: {type: number}
        high: {type: number}
properties:
  preset: {type: [string, "null"]}
  dataset: {type: [string, array], minLength: 1, minItems: 1, items: {type: string}}
  dataset_options:
    type: object
    additionalProperties: false
    properties:
      key: {type: [string, "null"]}
      names: {type: [array, "null"], uniqueItems: true, items: {type: string}}
  download:
    type: object
    additionalProperties: false
    properties:
      url: {type: string, pattern: "^https?://"}
      sha256: {type: string, pattern: "^[0-9a-f]{64}$"}
      cache: {type: string, minLength: 1}
      retries: {type: integer, minimum: 0}
  cwola:
    type: object
    additionalProperties: false
    properties:
      seeds: {$ref: "#/$defs/count"}
      sizes: {$ref: "#/$defs/sizes"}
      methods: {$ref: "#/$defs/methods"}
      windows: {$ref: "#/$defs/windows"}
      features: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/feature"}}
      classifier: {$ref: "#/$defs/classifier"}
      signal_fraction: {$ref: "#/$defs/fraction"}
      class_balance: {$ref: "#/$defs/fraction"}
  salad:
    type: object
    additionalProperties: false
    properties:
      seeds: {$ref: "#/$defs/count"}
      setting: {enum: [table, text]}
      methods: {$ref: "#/$defs/methods"}
      simulations:
        type: array
        minItems: 1
        items:
          type: array
          minItems: 1
          items:
            type: object
            additionalProperties: false
            required: [mean, sd]
            properties:
              mean: {type: number}
              sd: {type: number, exclusiveMinimum: 0}
      classifier: {$ref: "#/$defs/classifier"}
      trainer: {enum: [compiled, fit]}
      epochs: {type: [integer, "null"], minimum: 1}
      test_events: {type: integer, minimum: 100}
  generate: {$ref: generate.schema.yaml}
  olympics: {$ref: olympics.schema.yaml}
  collisions: {$ref: collisions.schema.yaml}
  second_signal: {$ref: second_signal.schema.yaml}
  theory: {$ref: theory.schema.yaml}
  # Each entry has the schema that comes with multiref.search.
  searches: {type: array}
  plots:
    type: object
    additionalProperties: false
    properties:
      dataset_title: {type: [string, "null"]}
      sizes: {$ref: "#/$defs/sizes"}
      min_background_events: {$ref: "#/$defs/count"}
      single_runs: {type: integer, minimum: 1, maximum: 100}
      dpi: {type: integer, minimum: 30, maximum: 1200}
