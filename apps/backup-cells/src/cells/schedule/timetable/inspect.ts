import type { Config } from '../../../modules/config/config.js';
import { entriesOf } from '../../../modules/config/schedules.js';
import { messageOf } from '../../../modules/errors/failure.js';

/** What is wrong with schedules that have the right form. Only this needs the calendar. */
export async function scheduleErrors(config: Config): Promise<string[]> {
  const { daemon, fleet, host } = config.settings;
  const errors = new Set<string>();
  const refuse = (key: string, problem: string) =>
    errors.add(`${config.file ?? 'config'}: ${key}: ${problem}`);
  const checkZone = (key: string, zone: string | undefined) => {
    if (zone === undefined || isZone(zone)) return true;
    refuse(key, `"${zone}" is not a time zone. Use a name such as Europe/Berlin, or UTC.`);
    return false;
  };

  checkZone('daemon.time_zone', daemon.time_zone);
  if (fleet && host && !/^[^\s:\p{Cc}]{1,90}$/u.test(host)) {
    refuse('host', 'names a node of a fleet, so it has up to 90 characters and no space or colon.');
  }
  for (const entry of entriesOf(config, '')) {
    const { key, order, cron, time_zone } = entry;
    if (order?.task === 'copy' && config.plan(order.plan).copy.length === 0) {
      refuse(key, 'has nothing to copy. Add "copy" to the plan, or remove the key.');
    }
    const zoneKey = time_zone === daemon.time_zone ? 'daemon' : key;
    if (!checkZone(`${zoneKey}.time_zone`, time_zone) || cron === undefined) continue;
    const { slotAfter } = await import('./due.js');
    try {
      if (slotAfter(entry, Date.now()) === Infinity) refuse(key, 'names a day that never comes.');
    } catch (error) {
      refuse(key, `is not a cron expression: ${messageOf(error)}`);
    }
  }
  return [...errors];
}

function isZone(timeZone: string): boolean {
  try {
    return !!new Intl.DateTimeFormat('en', { timeZone });
  } catch {
    return false;
  }
}
