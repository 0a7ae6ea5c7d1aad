$schema: https://json-schema.org/draft/2020-12/schema
description: The olympics target.
type: object
additionalProperties: false
properties:
  download: {type: boolean}
  sizes: {type: array, minItems: 3, maxItems: 3, items: {type: number, minimum: 0.001, maximum: 10}}
  url: {type: string, pattern: "^https?://"}
  md5: {type: object, additionalProperties: {type: string, pattern: "^[0-9a-f]{32}$"}}
  # It has the schema of an entry of `searches`.
  search: {type: object}
