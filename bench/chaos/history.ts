/** What a chaos run hands to its auditor. Times are on the client's one clock, `performance.now()`. */

/** What the run's configuration promises. */
export interface Terms {
  deadlineMs: number;
  instances: number;
  approveUpToMinor: number;
  cardTotalMinor: number;
  /** What each card may spend in its lifetime. */
  cardLimitMinor: number;
}

export interface Answer {
  approvedMinor: number;
  isStandIn: boolean;
}

export interface Delivery {
  sentMs: number;
  /** When the answer came, or the attempt failed. */
  endedMs: number;
  answer?: Answer;
  /** The run killed the instance while this was in flight. */
  isCutOff?: boolean;
}

/** The event that ends an approval: a last clearing of `postedMinor`, or with none a reversal. It is sent until taken. */
export interface Ending {
  postedMinor: number;
  sentMs: number;
  takenMs: number;
}

export interface Purchase {
  id: string;
  account: string;
  /** A card belongs to one account. */
  card: string;
  amountMinor: number;
  deliveries: Delivery[];
  ending?: Ending;
}

export interface Span {
  fromMs: number;
  toMs: number;
}

export interface History {
  terms: Terms;
  openingMinor: Map<string, number>;
  purchases: Purchase[];
  /** How many faults were caused. Each may cost one `card_total` on every instance. */
  outages: number;
  /** Every journal was seen empty within each of these, so stand-in answers from before it were booked by its end. */
  replays: Span[];
  /** Failovers that did not wait for a replica. What was written within one may be gone. */
  unguardedFailovers: Span[];
}

/** What the admin API shows once the run is over. `postedMinor` is a debit. */
export interface FinalBooks {
  transactions: Map<string, { heldMinor: number; postedMinor: number }>;
  accounts: Map<string, { balanceMinor: number; heldMinor: number; listedHoldsMinor: number }>;
  limitUsedMinor: Map<string, number>;
}
