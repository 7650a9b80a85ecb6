/** Runs `work(keep)`, then closes whatever it kept, last first. */
export async function createScope(work) {
  const kept = [];
  try {
    return await work((thing) => {
      kept.unshift(thing);
      return thing;
    });
  } finally {
    for (const thing of kept) await thing.close();
  }
}
