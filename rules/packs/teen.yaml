# yaml-language-server: $schema=../rules.schema.json
# A card for a minor, tagged teen. A parent may give the card its own ceilings, up to each limit's max.
version: 1
currency: USD
timezone: America/New_York

rules:
  - id: teen-age-restricted
    scope: { tags: teen }
    when: { mcc_group: [adult, alcohol, gambling, tobacco] }
    then: decline
    reason: merchant_not_allowed
    overridable: false

  - id: teen-no-transfers
    description: Wires, crypto and stored value are what scammers ask for.
    scope: { tags: teen }
    when: { mcc_group: quasi_cash }
    then: decline
    reason: merchant_not_allowed

  - id: teen-weekly
    description: Transit and healthcare are left out, so that the limit never strands anyone.
    scope: { tags: teen }
    when: { mcc_group: { not_in: [transit, healthcare] } }
    on_missing: match
    limit: { per: card, window: week, amount: 150.00, max: 500.00, refunds: true }
    message: "You have spent this week's money. There is more from {frees_at}."
    overridable: false

  - id: teen-cash
    scope: { tags: teen }
    when: { mcc_group: cash }
    limit: { per: card, window: day, amount: 40.00, partial: false }

  - id: teen-games
    scope: { tags: teen }
    when: { mcc_group: digital_goods }
    limit: { per: card, window: month, amount: 30.00, partial: false }

  - id: teen-late-online
    scope: { tags: teen }
    when:
      card_present: false
      mcc_group: { not_in: transit }
      hour: { between: [0, 5] }
    then: { tag: notify-parent }

  - id: teen-abroad
    scope: { tags: teen, except: { tags: travelling } }
    when: { international: true, card_present: true }
    then: decline
    reason: country_not_allowed
