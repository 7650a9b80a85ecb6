// THE SECOND BUG: two requests that overlap both redeem a one-use coupon.
import type { Cart } from './carts.ts';
import { simulateQuery } from './database.ts';

/** Takes the coupon off a cart's total. False if the cart has had it already. */
export function redeemCoupon(cart: Cart, fixed: boolean): Promise<boolean> {
  // THE SWITCH between the bug and its fix.
  return fixed ? redeemSafely(cart) : redeem(cart);
}

// Check, then act: every request that checks during the query finds the coupon unused.
async function redeem(cart: Cart): Promise<boolean> {
  if (cart.coupons > 0) return false;
  await simulateQuery();
  cart.coupons += 1;
  return true;
}

// The fix: check and act in one step, as `UPDATE carts SET coupons = 1 WHERE coupons = 0` does.
async function redeemSafely(cart: Cart): Promise<boolean> {
  await simulateQuery();
  if (cart.coupons > 0) return false;
  cart.coupons += 1;
  return true;
}
