// A BUG THAT NEEDS AN OFFSET: an item added while the card is charged is in the order, unpaid.
// Two requests that leave together miss it, since the item is in the cart long before the charge.
import { setTimeout } from 'node:timers/promises';
import { type Cart, computeTotal } from './carts.ts';
import { simulateQuery } from './database.ts';

/** Stands for a call to another company's address service. */
const checkAddress = (): Promise<void> => setTimeout(60);

/** Charges for a cart's items, and moves them to its order. */
export async function checkOut(cart: Cart, fixed: boolean): Promise<void> {
  await checkAddress();
  const paidPence = computeTotal(cart);
  // THE SWITCH between the bug and its fix, which takes the items along with their total.
  const early = fixed ? takeItems(cart) : undefined;
  await simulateQuery();
  cart.order = { quantities: early ?? takeItems(cart), paidPence };
}

function takeItems(cart: Cart): Cart['quantities'] {
  const { quantities } = cart;
  Object.assign(cart, { quantities: new Map(), coupons: 0 });
  return quantities;
}
