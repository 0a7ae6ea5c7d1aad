$schema: https://json-schema.org/draft/2020-12/schema
description: The generate target.
type: object
additionalProperties: false
properties:
  seed: {type: integer, minimum: 0}
  shard_size: {type: integer, minimum: 1}
  mjj:
    type: object
    additionalProperties: false
    properties:
      low: {type: number, minimum: 0}
      high: {type: number, exclusiveMinimum: 0}
  samples:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [name]
      properties:
        # It becomes a file's name.
        name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]*$"}
        background: {type: integer, minimum: 0}
        signal: {type: integer, minimum: 0}
        simulator: {type: string}
        particles: {type: boolean}
        # events/generation/decays.py lists them, and the masses that each needs.
        decay: {type: string}
        masses:
          type: object
          additionalProperties: false
          required: [resonance]
          properties:
            # Below the collision energy, which also catches masses given in GeV.
            resonance: &mass {type: number, minimum: 0.02, exclusiveMaximum: 13}
            heavy: *mass
            light: *mass
  simulators:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        pythia: {type: array, items: {type: string}}
        veto: {type: boolean}
        detector:
          type: object
          additionalProperties: false
          properties:
            track_efficiency: {type: number, minimum: 0, maximum: 1}
            track_resolution: &resolution
              {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 0}}
            ecal_resolution: *resolution
            hcal_resolution: *resolution
            ecal_tower: &tower {type: number, minimum: 0.001, maximum: 1}
            hcal_tower: *tower
            energy_scale: {type: number, minimum: 0.5, maximum: 2}
