$schema: https://json-schema.org/draft/2020-12/schema
description: One entry of the config's `searches`. docs/search.md explains each key.
$defs:
  name: {type: string, minLength: 1}
  names: {type: array, uniqueItems: true, items: {$ref: "#/$defs/name"}}
  decimal: {enum: [".", ","]}
  # Text names a set.
  features: {type: [array, string], maxItems: 200, uniqueItems: true, items: {$ref: "#/$defs/name"}}
  paths: {type: [string, array], minLength: 1, minItems: 1, items: {$ref: "#/$defs/name"}}
  uncertainties:
    type: object
    maxProperties: 200
    additionalProperties: {$ref: "#/$defs/uncertainty"}
    properties:
      signal_yield: {$ref: "#/$defs/uncertainty", minimum: 0, maximum: 1}
      mass_scale: {$ref: "#/$defs/uncertainty", minimum: 0, maximum: 0.2}
      resolution: {$ref: "#/$defs/uncertainty", minimum: 0, maximum: 0.5}
  uncertainty:
    type: [number, object]
    minProperties: 1
    additionalProperties: false
    properties:
      yield:
        type: [number, array]
        exclusiveMinimum: -1
        maximum: 1
        minItems: 2
        maxItems: 2
        items: {type: number, exclusiveMinimum: -1, exclusiveMaximum: 1}
      weight: {$ref: "#/$defs/sides"}
      columns: {type: object, minProperties: 1, additionalProperties: {$ref: "#/$defs/sides"}}
  # The expression of one variation, or [up, down].
  sides: {type: [string, array], minLength: 1, minItems: 1, maxItems: 2, items: {$ref: "#/$defs/name"}}
  histogram:
    type: object
    additionalProperties: false
    properties:
      count: {$ref: "#/$defs/name"}
      low: {$ref: "#/$defs/name"}
      high: {$ref: "#/$defs/name"}
      centre: {$ref: "#/$defs/name"}
      error: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
  # Each keyword applies to one of the three types: a path or glob, a list of those, or a mapping.
  events:
    type: [string, array, object]
    minLength: 1
    minItems: 1
    items: {$ref: "#/$defs/name"}
    additionalProperties: false
    properties:
      path: {$ref: "#/$defs/paths"}
      list: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
      names: {$ref: "#/$defs/names"}
      decimal: {$ref: "#/$defs/decimal"}
      encoding: {$ref: "#/$defs/name"}
      select: {type: string, minLength: 1}
      weight: {$ref: "#/$defs/name"}
  simulation:
    type: [string, array, object]
    minLength: 1
    minItems: 1
    items: {$ref: "#/$defs/name"}
    additionalProperties: false
    properties:
      path: {$ref: "#/$defs/paths"}
      list: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
      names: {$ref: "#/$defs/names"}
      decimal: {$ref: "#/$defs/decimal"}
      encoding: {$ref: "#/$defs/name"}
      weight: {$ref: "#/$defs/name"}
      histogram: {$ref: "#/$defs/histogram"}
      name: {$ref: "#/$defs/name"}
      parts: {type: array, minItems: 1, maxItems: 200, items: {$ref: "#/$defs/part"}}
  part:
    type: object
    additionalProperties: false
    required: [scale]
    properties:
      path: {$ref: "#/$defs/paths"}
      list: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
      names: {$ref: "#/$defs/names"}
      decimal: {$ref: "#/$defs/decimal"}
      encoding: {$ref: "#/$defs/name"}
      weight: {$ref: "#/$defs/name"}
      histogram: {$ref: "#/$defs/histogram"}
      scale: {type: number, exclusiveMinimum: 0}
  simulations: {type: array, maxItems: 50, items: {$ref: "#/$defs/simulation"}}
  injected:
    type: [string, array, object]
    minLength: 1
    minItems: 1
    items: {$ref: "#/$defs/name"}
    additionalProperties: false
    properties:
      path: {$ref: "#/$defs/paths"}
      list: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
      names: {$ref: "#/$defs/names"}
      decimal: {$ref: "#/$defs/decimal"}
      encoding: {$ref: "#/$defs/name"}
      weight: {$ref: "#/$defs/name"}
      histogram: {$ref: "#/$defs/histogram"}
      select: {type: string, minLength: 1}
  signal:
    type: object
    additionalProperties: false
    required: [name]
    properties:
      name: {$ref: "#/$defs/name"}
      path: {$ref: "#/$defs/paths"}
      list: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
      names: {$ref: "#/$defs/names"}
      decimal: {$ref: "#/$defs/decimal"}
      encoding: {$ref: "#/$defs/name"}
      weight: {$ref: "#/$defs/name"}
      histogram: {$ref: "#/$defs/histogram"}
      select: {type: string, minLength: 1}
      acceptance: {type: number, exclusiveMinimum: 0, maximum: 1}
      scale_factor: {type: [number, string], exclusiveMinimum: 0, minLength: 1}
      mass: {type: number}
      cross_section: {type: number, exclusiveMinimum: 0}
      uncertainties: {$ref: "#/$defs/uncertainties"}
  objects:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        prefix: {$ref: "#/$defs/name"}
        cluster: {$ref: "#/$defs/name"}
        radius: {type: number, minimum: 0.05, maximum: 3}
        select: {type: string, minLength: 1}
        sort: {type: string, minLength: 1}
        away_from: {type: object, additionalProperties: {type: number, exclusiveMinimum: 0, maximum: 100}}
  control:
    type: object
    additionalProperties: false
    properties:
      select: {type: string, minLength: 1}
      path: {$ref: "#/$defs/paths"}
      list: {$ref: "#/$defs/name"}
      key: {$ref: "#/$defs/name"}
      names: {$ref: "#/$defs/names"}
      decimal: {$ref: "#/$defs/decimal"}
      encoding: {$ref: "#/$defs/name"}
      weight: {$ref: "#/$defs/name"}
      simulations: {$ref: "#/$defs/simulations"}
  # One number, or a list of [mass, number].
  width_scale:
    type: [number, array]
    minimum: 0.05
    maximum: 20
    minItems: 1
    maxItems: 1000
    items: {type: array, minItems: 2, maxItems: 2, prefixItems: [{type: number}, {type: number, minimum: 0.05, maximum: 20}]}
  efficiency:
    type: [number, array]
    exclusiveMinimum: 0
    maximum: 1
    minItems: 1
    maxItems: 1000
    items: {type: array, minItems: 2, maxItems: 2, prefixItems: [{type: number}, {type: number, exclusiveMinimum: 0, maximum: 1}]}
  channel:
    type: object
    additionalProperties: false
    required: [name]
    properties:
      name: {$ref: "#/$defs/name"}
      data: {$ref: "#/$defs/events"}
      histogram: {$ref: "#/$defs/histogram"}
      define: {type: object, additionalProperties: {type: string}}
      select: {type: string, minLength: 1}
      objects: {$ref: "#/$defs/objects"}
      lumi_mask: {$ref: "#/$defs/name"}
      features: {$ref: "#/$defs/features"}
      control: {$ref: "#/$defs/control"}
      simulations: {$ref: "#/$defs/simulations"}
      background: {enum: backgrounds}
      simulation_uncertainty: {type: number, minimum: 0, maximum: 2}
      fit_range: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
      width_scale: {$ref: "#/$defs/width_scale"}
      luminosity: {type: number, exclusiveMinimum: 0}
      efficiency: {$ref: "#/$defs/efficiency"}
type: object
additionalProperties: false
# Channels may each have their own data.
if: {required: [channels]}
then: {required: [name, windows]}
else: {required: [name, data, windows]}
properties:
  name: {$ref: "#/$defs/name"}
  data: {$ref: "#/$defs/events"}
  histogram: {$ref: "#/$defs/histogram"}
  define: {type: object, additionalProperties: {type: string}}
  select: {type: string, minLength: 1}
  objects: {$ref: "#/$defs/objects"}
  lumi_mask: {$ref: "#/$defs/name"}
  files_per_job: {type: integer, minimum: 1}
  event_id: {type: [string, array], minLength: 1, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/name"}}
  missing_values: {type: array, maxItems: 100, items: {type: number}}
  simulations: {$ref: "#/$defs/simulations"}
  background: {enum: backgrounds}
  simulation_uncertainty: {type: number, minimum: 0, maximum: 2}
  features: {$ref: "#/$defs/features"}
  spectators: {$ref: "#/$defs/names", maxItems: 30}
  labels: {type: object, additionalProperties: {type: string, maxLength: 200}}
  windows:
    type: array
    minItems: 1
    maxItems: 10
    items:
      type: object
      additionalProperties: false
      required: [feature, low, high]
      dependentRequired: {step: [width]}
      properties:
        feature: {$ref: "#/$defs/name"}
        low: {type: number}
        high: {type: number}
        # One width, or the narrowest and the widest.
        width:
          type: [number, array]
          exclusiveMinimum: 0
          minItems: 2
          maxItems: 2
          items: {type: number, exclusiveMinimum: 0}
        relative_width:
          type: [number, array]
          exclusiveMinimum: 0
          maximum: 1
          minItems: 2
          maxItems: 2
          items: {type: number, exclusiveMinimum: 0, maximum: 1}
        step: {type: number, exclusiveMinimum: 0}
        veto:
          type: array
          maxItems: 100
          items: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
  channels: {type: array, minItems: 1, maxItems: 50, items: {$ref: "#/$defs/channel"}}
  resolution: {$ref: "#/$defs/name"}
  fit_range: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
  method: {enum: methods}
  classifier: {enum: classifiers}
  cuts:
    type: array
    minItems: 1
    maxItems: 12
    items: {type: number, exclusiveMinimum: 0, maximum: 1}
  folds: {type: integer, minimum: 2, maximum: 50}
  ensemble: {type: integer, minimum: 1, maximum: 100}
  sidebands: {type: number, minimum: 1, maximum: 4, multipleOf: 0.25}
  seed: {type: integer, minimum: 0}
  blind: {type: boolean}
  points_per_job: {type: integer, minimum: 1}
  control: {$ref: "#/$defs/control"}
  aim_at: {type: array, minItems: 1, maxItems: 50, items: {$ref: "#/$defs/signal"}}
  limits:
    type: object
    additionalProperties: false
    properties:
      luminosity: {type: number, exclusiveMinimum: 0}
      workspace_unit: {type: number, exclusiveMinimum: 0}
      uncertainties: {$ref: "#/$defs/uncertainties"}
      gaussian:
        type: [number, array]
        exclusiveMinimum: 0
        maximum: 0.2
        minItems: 1
        maxItems: 20
        uniqueItems: true
        items: {type: number, exclusiveMinimum: 0, maximum: 0.2}
      signals: {type: array, minItems: 1, maxItems: 500, items: {$ref: "#/$defs/signal"}}
  forecast:
    type: object
    additionalProperties: false
    required: [luminosities]
    properties:
      luminosities: {type: array, minItems: 1, maxItems: 20, uniqueItems: true, items: {type: number, exclusiveMinimum: 0}}
  injection:
    type: object
    additionalProperties: false
    required: [signal]
    properties:
      signal: {$ref: "#/$defs/injected"}
      strengths: {type: array, minItems: 1, maxItems: 50, items: {type: number, minimum: 0}}
      repeats: {type: integer, minimum: 1, maximum: 1000}
