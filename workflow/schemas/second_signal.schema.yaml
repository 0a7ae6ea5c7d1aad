$schema: https://json-schema.org/draft/2020-12/schema
description: What replaces the settings under cwola for the bundled second signal.
type: object
additionalProperties: false
properties:
  sizes: {$ref: "config.schema.yaml#/$defs/sizes"}
  windows: {$ref: "config.schema.yaml#/$defs/windows", minItems: 3}
  features: {$ref: "config.schema.yaml#/properties/cwola/properties/features"}
