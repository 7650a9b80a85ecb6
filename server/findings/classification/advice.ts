// What each kind of difference usually comes from.

/** One bug shows as several differences. The lowest rank describes it best. */
export const RANKS = { error: 0, status: 1, value: 2, template: 3, state: 5, text: 30 };

export const CAUSES = {
  overrun:
    'Usually each request checks a limit and then acts, so all of them pass the check before any has acted.',
  'lost-update':
    'Usually each request reads the value, changes its copy and writes that back, over what the others wrote.',
  'duplicate-value':
    'Usually the value is made from the highest so far, from a count or from the clock, or waits in a variable that requests share.',
  'inconsistent-state':
    'Usually one request acts on what it read before the other changed it, or a change takes several writes and the other comes between them.',
  'different-reply':
    'Usually a request read data that another was halfway through changing. That may do no harm.',
};

export const MOVES_BY_ITSELF =
  'It also moves by itself, which could explain that. Test where nobody else is writing.';
