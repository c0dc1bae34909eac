# yaml-language-server: $schema=../rules.schema.json
# A general-purpose debit or prepaid card. The blocks and the score apply to every card.
# The limits leave out cards tagged corporate or fleet, which have their own.
version: 1
currency: USD
timezone: America/New_York

lists:
  # An example. Take the real list from your sponsor bank's sanctions policy.
  blocked-countries: [CU, IR, KP]
  business-cards: [corporate, fleet]

# Change it with PUT /v1/lists/blocked_merchants/{merchant id}. It needs no deploy.
managed_lists: [blocked_merchants]

scoring: { challenge: 60, decline: 100 }

rules:
  - id: debit-blocked-countries
    when: { merchant.country: $blocked-countries }
    then: decline
    reason: country_not_allowed
    overridable: false

  - id: debit-blocked-merchants
    when: { merchant.id: { exists: true, in: $blocked_merchants } }
    then: decline
    reason: merchant_not_allowed
    overridable: false

  - id: debit-gambling
    when: { mcc_group: gambling }
    then: decline
    reason: merchant_not_allowed
    message: Gambling is turned off for this card.

  - id: debit-gambling-opt-in
    description: The cardholder has turned the gambling block off.
    scope: { tags: gambling-allowed }
    then: { exempt: debit-gambling }

  - id: debit-daily
    scope: { except: { tags: $business-cards } }
    limit: { per: card, window: day, amount: 2500.00, max: 10000.00 }

  - id: debit-cash
    description: A sliding window, so that midnight does not double what a stolen card can withdraw.
    scope: { except: { tags: $business-cards } }
    when: { mcc_group: cash }
    limit: { per: card, window: 24h, amount: 500.00, count: 5, partial: false }

  - id: debit-quasi-cash
    description: Money transfers, crypto and stored value are how stolen funds leave.
    scope: { except: { tags: $business-cards } }
    when: { mcc_group: quasi_cash }
    limit: { per: account, window: 7d, amount: 1000.00, partial: false }

  - id: debit-pump-hold
    description: A pump asks for 1.00 and clears for the whole tank.
    scope: { except: { tags: fleet } }
    when: { mcc: 5542, amount: { lte: 1.00 } }
    then: { hold: { amount: 100.00 } }

  - id: debit-tip-hold
    when: { mcc: [5812, 5813] }
    then: { hold: { add_percent: 20 } }

  - id: debit-network-risk
    when: { risk_score: { gte: 800 } }
    then: { score: 60 }

  - id: debit-impossible-travel
    description: The card was at a terminal in another country within the hour.
    when:
      card_present: true
      history.since_other_country: { exists: true, lt: 1h }
    then: { score: 60 }

  - id: debit-fallback-swipe
    description: A chip card read by its stripe may be a copy.
    when: { entry_mode: fallback_swipe }
    then: { score: 40 }

  - id: debit-unusual-amount
    when:
      amount: { gte: 200.00 }
      history.amount_ratio: { exists: true, gte: 8 }
      history.new_merchant: true
    then: { score: 40 }
