import type { Fields } from './fields.js';

export const topSettings = (f: Fields) => ({
  metrics: f
    .section({
      file: f
        .path()
        .refine(
          (path) => typeof path !== 'string' || path.endsWith('.prom'),
          "must name a file that ends in .prom: node_exporter's textfile collector reads no other.",
        )
        .optional()
        .describe('A Prometheus text file, replaced after each run. Default: none.'),
      restictool_names: f
        .flag()
        .default(false)
        .describe("Also write restictool's four restictool_backup_* metrics. Default: false."),
    })
    .prefault({})
    .describe('Metrics for Prometheus.'),
});
