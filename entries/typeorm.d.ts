export * from '@cellwork/typeorm';
