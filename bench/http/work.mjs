// What every server does, so that only the framework differs.
export const RESOURCES = Array.from(
  { length: Number(process.env.ROUTES) },
  (_, at) => `resource${at}`,
);

export const orderSchema = (z) =>
  z.object({
    customer: z.string().min(1),
    lines: z.array(z.object({ sku: z.string(), count: z.number().int().min(1) })),
  });

export const placeOrder = ({ customer, lines }) => ({
  customer,
  items: lines.reduce((sum, { count }) => sum + count, 0),
});

export const getItem = (resource, id) => ({ resource, id });

/** Tells the runner the port, and from then on the CPU time, in µs, whenever it asks. */
export function listening(port) {
  const cpu = () => {
    const { user, system } = process.cpuUsage();
    return user + system;
  };
  process.on('message', () => process.send(cpu())).on('disconnect', () => process.exit());
  process.send({ port, cpu: cpu() });
}
