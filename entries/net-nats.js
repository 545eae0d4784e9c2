export * from '@cellwork/net/nats';
