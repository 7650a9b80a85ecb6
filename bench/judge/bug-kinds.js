// Each write first `look`s at the data and then `act`s on what it saw. The bug is a pause between
// the two. `act` gives the response: the `values` that it shows, or that it `refused` or `crashed`.
//
// - `data(app)`: how the data starts. An `after` step is shown all of it.
// - `stranger(data, random)`: what someone else's write does to it.
// - `needsAfter`: no response to a write need show the damage.
// - `hidesEffect`: a correct response to its write is always the same.
// - `accumulates`: it can do without fresh data in each round.

const strangersItem = (random) => `guest-${random.hex(4)}`;

const createAccounts = (amount) =>
  [900, 40, 310].map((extra, index) => ({
    owner: `desk-${'abc'[index]}`,
    balance: amount + extra,
  }));

/** Moves 20 from the first of `accounts` to the second, which leaves their sum as it was. */
const applyTransfer = (accounts) =>
  accounts.map((account, index) => ({
    ...account,
    balance: account.balance + [-20, 20, 0][index],
  }));

export const BUG_KINDS = {
  overrun: {
    data: ({ users, amount }) => ({ left: 1 + (amount % (users - 1)) }),
    writes: {
      take: {
        look: (data) => data.left > 0,
        act(data, isFree) {
          if (!isFree) return { refused: true };
          data.left--;
          return {};
        },
      },
    },
    stranger: (data) => data.left++,
  },
  'lost-count': {
    needsAfter: true,
    accumulates: true,
    data: ({ amount }) => ({ count: amount }),
    writes: {
      add: {
        look: (data) => data.count,
        act(data, count) {
          data.count = count + 1;
          return {};
        },
      },
    },
    stranger: (data, random) => (data.count += random.pick([1, -1])),
  },
  'lost-item': {
    needsAfter: true,
    accumulates: true,
    data: () => ({ items: ['first'] }),
    writes: {
      add: {
        look: (data) => [...data.items],
        act(data, items, { item }) {
          data.items = [...items, item];
          return {};
        },
      },
    },
    stranger: (data, random) => data.items.push(strangersItem(random)),
  },
  'duplicate-value': {
    accumulates: true,
    data: ({ amount }) => ({ last: amount }),
    writes: {
      draw: {
        look: (data) => data.last,
        act(data, last) {
          data.last = last + 1;
          return { values: { number: data.last } };
        },
      },
    },
    stranger: (data) => data.last++,
  },
  'duplicate-row': {
    needsAfter: true,
    data: () => ({ rows: ['first'] }),
    writes: {
      ensure: {
        look: (data) => data.rows.includes('weekly'),
        act(data, isThere) {
          if (!isThere) data.rows.push('weekly');
          return {};
        },
      },
    },
    stranger: (data, random) => data.rows.push(strangersItem(random)),
  },
  'duplicate-key': {
    hidesEffect: true,
    data: () => ({ rooms: ['first'] }),
    writes: {
      enter: {
        look: (data) => data.rooms.includes('lobby'),
        act(data, isThere) {
          if (isThere) return {};
          if (data.rooms.includes('lobby')) return { crashed: true };
          data.rooms.push('lobby');
          return {};
        },
      },
    },
    stranger: (data, random) => data.rooms.push(strangersItem(random)),
  },
  'unpaid-item': {
    needsAfter: true,
    data: ({ amount }) => ({ due: amount + 10, paid: 0, likes: 0 }),
    writes: {
      pay: {
        look: (data) => data.due,
        act(data, due) {
          data.paid = due;
          return {};
        },
      },
      add: {
        look: (data) => data.paid === 0,
        act(data, isOpen) {
          if (!isOpen) return { refused: true };
          data.due += 25;
          return {};
        },
      },
    },
    stranger: (data) => data.likes++,
  },
  'crossed-reply': {
    isPersonal: true,
    hidesEffect: true,
    accumulates: true,
    data: () => ({ likes: 0 }),
    writes: {
      open: {
        look: (data, { user }) => (data.current = user),
        act: (data) => ({ values: { address: `${data.current}@example.test` } }),
      },
    },
    stranger: (data) => data.likes++,
  },
  'repeated-transfer': {
    needsAfter: true,
    data: ({ amount }) => ({ accounts: createAccounts(amount), stage: 'open' }),
    writes: {
      settle: {
        look: (data) => data.stage,
        act(data, stage) {
          if (stage === 'open') data.accounts = applyTransfer(data.accounts);
          data.stage = 'settled';
          return {};
        },
      },
    },
    stranger: (data) => data.accounts[2].balance++,
  },
  'lost-transfer': {
    needsAfter: true,
    accumulates: true,
    data: ({ amount }) => ({ accounts: createAccounts(amount) }),
    writes: {
      move: {
        look: (data) => data.accounts,
        act(data, accounts) {
          data.accounts = applyTransfer(accounts);
          return {};
        },
      },
    },
    stranger: (data) => data.accounts[2].balance++,
  },
  'extra-gain': {
    needsAfter: true,
    accumulates: true,
    data: ({ amount }) => ({ balance: amount, pending: 0 }),
    writes: {
      earn: {
        look: (data) => ++data.pending,
        act(data, pending) {
          data.balance += Math.min(pending, 2);
          data.pending--;
          return {};
        },
      },
    },
    stranger: (data) => data.balance++,
  },
};
