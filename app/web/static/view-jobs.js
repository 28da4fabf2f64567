export const jobsView = () => null;
