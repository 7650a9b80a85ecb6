import { LRUCache } from 'lru-cache';
import type { Product } from './products.ts';
import { MAX_VISITORS } from './sessions.ts';

export interface Cart {
  quantities: Map<Product, number>;
  /** How many times the coupon was taken off. More than once is the bug. */
  coupons: number;
  /** What was last bought from it. */
  order?: { quantities: Map<Product, number>; paidPence: number };
}

export const COUPON_PENCE = 500;

export function computeTotal({ quantities, coupons }: Cart): number {
  const pence = [...quantities].reduce((sum, [product, count]) => sum + product.pence * count, 0);
  return Math.max(0, pence - coupons * COUPON_PENCE);
}

/** The carts of one shop, by session id. */
export class Carts {
  readonly #carts = new LRUCache<string, Cart>({ max: MAX_VISITORS });

  of(sessionId: string): Cart {
    const cart = this.#carts.get(sessionId) ?? { quantities: new Map(), coupons: 0 };
    this.#carts.set(sessionId, cart);
    return cart;
  }

  countItems(sessionId: string): number {
    const quantities = this.#carts.get(sessionId)?.quantities.values() ?? [];
    return [...quantities].reduce((sum, quantity) => sum + quantity, 0);
  }

  discard(sessionId: string): void {
    this.#carts.delete(sessionId);
  }
}
