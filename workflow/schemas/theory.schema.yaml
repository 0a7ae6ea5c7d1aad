$schema: https://json-schema.org/draft/2020-12/schema
description: The theory target.
type: object
additionalProperties: false
properties:
  # A slope with an error needs two sizes and two seeds.
  seeds: {type: integer, minimum: 2}
  sizes: {type: array, minItems: 2, uniqueItems: true, items: {type: integer, minimum: 10}}
