import type { Fields } from './fields.js';
import { parseSubset } from './subset.js';

export function checkSettings(f: Fields) {
  return {
    check: f
      .section({
        read_data: f.flag().optional().describe('Read all the data at each check.'),
        read_data_subset: f
          .parsed(parseSubset)
          .optional()
          .describe('Read a part of it: `n/t`, a share such as `5%`, or a size such as `1G`.'),
        rotate: f
          .integer(1, 256)
          .optional()
          .describe('Read the next of so many parts each time, so that as many checks read all.'),
      })
      .refine(
        (check) => Object.values(check).filter(Boolean).length <= 1,
        'can have only one of read_data, read_data_subset and rotate.',
      )
      .prefault({})
      .describe('How much `check` reads. Default: the structure alone.'),
  };
}

export function drillSettings(f: Fields) {
  return {
    drill: f
      .section({
        files: f
          .integer(1, 10_000)
          .default(100)
          .describe('The most files to sample. Default: 100.'),
        size: f
          .size()
          .default(2 ** 30)
          .describe('The most bytes to sample. Default: 1G.'),
        all: f.flag().default(false).describe('Restore everything instead of a sample.'),
        scratch_dir: f.path().optional().describe('Where to restore to. Default: in state_dir.'),
      })
      .prefault({})
      .describe('What `drill` restores.'),
  };
}
