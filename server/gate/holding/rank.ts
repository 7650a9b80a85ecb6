/**
 * Picks out the request that a user's action is about: a write, else a navigation, else a read.
 * Lower ranks only lead up to it.
 */
export const RANK = { read: 0, navigation: 1, write: 2 } as const;
export type Rank = (typeof RANK)[keyof typeof RANK];
