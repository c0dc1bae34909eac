# yaml-language-server: $schema=../rules.schema.json
# A health benefit card (FSA or HRA), tagged healthcare. It pays at providers of care, and at shops whose tills
# report the qualified part of the basket (IIAS). Your plan's administrator has the last word on what qualifies.
version: 1
currency: USD
timezone: America/New_York

lists:
  healthcare-providers: [4119, 5975, 5976, 8011, 8021, 8031, 8041-8043, 8049, 8050, 8062, 8071, 8099]

rules:
  - id: healthcare-unqualified
    description: Anywhere else, pharmacies included, the till must report a qualified amount.
    scope: { tags: healthcare }
    when:
      mcc: { not_in: $healthcare-providers }
      any: [{ healthcare.total: { exists: false } }, { healthcare.total: 0 }]
    on_missing: match
    then: decline
    reason: merchant_not_allowed

  - id: healthcare-mixed-basket
    description: The basket holds more than its qualified part, so the rest needs another way to pay.
    scope: { tags: healthcare }
    when: { healthcare.unqualified: { exists: true, gt: 0 } }
    then: decline

  - id: healthcare-no-cash
    scope: { tags: healthcare }
    when:
      any: [{ mcc_group: [cash, quasi_cash] }, { cash_amount: { exists: true, gt: 0 } }]
    then: decline

  - id: healthcare-plan-year
    description: Set the amount to the plan's election, and starts_on to the first day of its year.
    scope: { tags: healthcare }
    limit: { per: account, window: year, starts_on: 01-01, amount: 3000.00, refunds: true }

  - id: healthcare-vision
    description: For a plan with a separate allowance for glasses. It counts only the vision part of each basket.
    scope: { tags: vision-allowance }
    when: { healthcare.vision: { exists: true } }
    limit: { per: account, window: year, amount: 300.00, of: healthcare.vision, partial: false }

  - id: healthcare-receipt
    description: A provider's charge comes with no list of items, so it may need a receipt.
    scope: { tags: healthcare }
    when: { mcc: $healthcare-providers, healthcare.total: { exists: false } }
    then: { tag: substantiate }
