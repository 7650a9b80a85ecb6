/** Every kind of finding, with its title. */
export const KIND_TITLES = {
  'shared-session': 'Shared session',
  'swapped-session': 'Swapped session',
  'leaked-content': 'Leaked content',
  'revived-session': 'Revived session',
  overrun: 'Limit overrun',
  'duplicate-value': 'Duplicate value',
  'lost-update': 'Lost update',
  'inconsistent-state': 'Inconsistent state',
  'stale-page': 'Stale page',
  'double-submit': 'Double submit',
  expectation: 'Expectation not met',
  'error-under-race': 'Error under race',
  'different-reply': 'Different response',
  'forked-session': 'Forked session',
  serialised: 'Serialised responses',
  'cacheable-session': 'Cacheable session',
  threshold: 'Threshold exceeded',
};

/** What to change, for the usual cause. docs/findings.md has more. */
export const KIND_FIXES: Partial<Record<keyof typeof KIND_TITLES, string>> = {
  'shared-session':
    'Make each session id at random and keep it in a local variable, and send "Cache-Control: private" with the cookie.',
  'swapped-session':
    'Make the response, context or sign-in client anew for each request, and send "Cache-Control: private" with the cookie.',
  'leaked-content':
    'Keep the current user and any store on the request, and send "Cache-Control: private" with personal pages.',
  'revived-session':
    'Destroy the session in its store at logout, and let a save only update a session that still exists.',
  overrun:
    'Check and act in one step: a conditional UPDATE, a unique constraint, or a lock on the row.',
  'duplicate-value':
    'Take the value from a sequence or make it at random, and add a unique constraint.',
  'lost-update':
    'Change the value in place, as in SET count = count + 1, or save only if its version is unchanged.',
  'inconsistent-state':
    'Make each request one transaction that locks the record first, and check its state again under the lock.',
  'stale-page':
    'Abort the earlier request or ignore its response, and never let a response overwrite a field that has changed since.',
  'double-submit':
    'Disable the button until the response comes, and send a key with the form so that the server can ignore a repeat.',
  expectation: 'Check and act in one step, or under a lock on the record.',
  'error-under-race':
    "Find the error in the target's log. Handle a duplicate key with an upsert, and retry a deadlock.",
  'different-reply':
    'If the response is wrong, read and write in one transaction. An "after" step that reads the data shows whether that is wrong too.',
  'forked-session': 'Start a session only when there is something to keep in it.',
  serialised: 'Race different users, against as many workers as production has.',
  'cacheable-session': 'Send "Cache-Control: private" whenever a response sets a session.',
};
