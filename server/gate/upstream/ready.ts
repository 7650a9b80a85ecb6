/** As `once`, but a connection that closes without an error fails too. */
export function waitUntilReady(emitter: NodeJS.EventEmitter, event: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const closed = (): void => reject(new Error('the connection closed during its handshake'));
    emitter.once('error', reject).once('close', closed);
    emitter.once(event, () => {
      emitter.off('error', reject).off('close', closed);
      resolve();
    });
  });
}
