# yaml-language-server: $schema=../rules.schema.json
# Drivers' cards, tagged fleet: fuel, charging, tolls, parking and repairs.
version: 1
currency: USD
timezone: America/Chicago

lists:
  fleet-road: [4784, 7523] # tolls and parking
  fleet-upkeep: [5532, 5533, 7531, 7534, 7538, 7542, 7549] # tyres, parts, repairs, washes and towing

rules:
  - id: fleet-categories
    scope: { tags: fleet }
    when:
      mcc_group: { not_in: fuel }
      mcc: { not_in: [$fleet-road, $fleet-upkeep] }
    on_missing: match
    then: decline
    reason: merchant_not_allowed

  - id: fleet-pump-hold
    description: A pump asks for 1.00. Unless the account can cover a tank, it should not start.
    scope: { tags: fleet }
    when: { mcc: 5542, amount: { lte: 1.00 } }
    then: { hold: { amount: 175.00, required: true } }

  - id: fleet-fuel-daily
    scope: { tags: fleet }
    when: { mcc_group: fuel }
    limit: { per: card, window: day, amount: 400.00, count: 3 }

  - id: fleet-second-fill
    description: A second fill within half an hour is often a second vehicle.
    scope: { tags: fleet }
    when: { mcc: 5542 }
    limit: { per: card, window: 30m, count: 1 }
    then: { tag: second-fill }

  - id: fleet-upkeep-monthly
    scope: { tags: fleet }
    when: { mcc: $fleet-upkeep }
    limit: { per: card, window: month, amount: 1000.00, partial: false }

  - id: fleet-keyed-fuel
    description: Fuel is bought with the card in hand.
    scope: { tags: fleet }
    when: { mcc: [5541, 5542], entry_mode: manual }
    then: decline
    reason: suspected_fraud

  - id: fleet-hours
    description: No fuel from 22:00 until 05:00. A tow is allowed at any hour.
    scope: { tags: fleet, except: { tags: night-shift } }
    when:
      mcc_group: fuel
      any: [{ hour: { gte: 22 } }, { hour: { lt: 5 } }]
    then: decline
