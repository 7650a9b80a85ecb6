/** The settings that apply when neither a run's options nor its scenario give a value. */
export const DEFAULTS = {
  tabs: 5,
  /** For a scenario without `users`. */
  users: 2,
  rounds: 10,
  /** Rounds for each schedule of a `hurry` scenario. */
  hurryRounds: 3,
  /** The rounds together for each pair of a discovery, besides its pause points. */
  pairRounds: 2,
  discoveryBudgetMs: 600_000,
  settleMs: 2000,
  /** The most extra rounds at offsets, for a race whose steps differ. */
  explore: 20,
  timeoutMs: 20_000,
  /** Long enough for a tester to look at the page. */
  joinedDwellMs: 3000,
} as const;
