// THE FIRST BUG: two first visits that overlap are given one session.
import { randomUUID } from 'node:crypto';
import type { Request } from 'express';
import { simulateQuery } from './database.ts';
import { openSession } from './sessions.ts';

interface Guest {
  sessionId: string;
  number: number;
}

let lastNumber = 1000;
let newGuest: Guest;

/** Gives a visitor with no session a guest number and a session. */
export async function welcomeGuest(request: Request, fixed: boolean): Promise<void> {
  // THE SWITCH between the bug and its fix.
  const guest = await (fixed ? registerGuestSafely() : registerGuest());
  await openSession(request, guest.sessionId, `Guest ${guest.number}`);
}

// Every request shares `newGuest`. One that arrives during the query overwrites it.
async function registerGuest(): Promise<Guest> {
  newGuest = nextGuest();
  await simulateQuery();
  return newGuest;
}

// The fix: a local variable belongs to one request.
async function registerGuestSafely(): Promise<Guest> {
  const guest = nextGuest();
  await simulateQuery();
  return guest;
}

function nextGuest(): Guest {
  return { sessionId: randomUUID(), number: ++lastNumber };
}
