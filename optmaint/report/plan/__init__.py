"""The files that hand a plan on: its task list, workbook, calendar and report."""
