# yaml-language-server: $schema=../rules.schema.json
# Defence against someone trying stolen numbers, for every card. Each rule counts by card, so an attack that
# tries each of many cards once shows in the decline metrics and not here.
version: 1
currency: USD

rules:
  - id: testing-small-amounts
    description: Declined attempts count too, so guessing on makes the block last.
    when: { amount: { lte: 2.00 }, card_present: false }
    limit: { per: card, window: 10m, count: 3, counting: attempts }
    reason: suspected_fraud

  - id: testing-wrong-cvv
    when: { cvv_result: mismatch }
    then: decline
    reason: suspected_fraud

  - id: testing-cvv-guessing
    description: A cardholder mistypes once or twice.
    when: { cvv_result: mismatch }
    limit: { per: card, window: 24h, count: 4, counting: attempts }
    then: freeze

  - id: testing-many-merchants
    when: { card_present: false, history.merchants.10m: { gte: 6 } }
    then: decline
    reason: suspected_fraud

  - id: testing-cash-out
    description: A large purchase at a new merchant, straight after a run of declines.
    when:
      card_present: false
      amount: { gte: 100.00 }
      history.declines.1h: { gte: 3 }
      history.new_merchant: true
    then: challenge

  - id: testing-repeated-charge
    description: In shadow, because games and transit do this honestly. Look at its matches first.
    mode: shadow
    when: { card_present: false, history.repeats.5m: { gte: 2 } }
    then: decline
    reason: suspected_fraud
