import openpyxl
import pytest

from leakopt.tables import TableSource


@pytest.fixture
def saved(tmp_path):
    """Saves text, bytes, or sheets given as {name: rows}, and returns the table's source."""

    def saved(content, **options):
        path = tmp_path / ("table.xlsx" if isinstance(content, dict) else "table.csv")
        if isinstance(content, dict):
            workbook = openpyxl.Workbook()
            workbook.remove(workbook.active)
            for name, rows in content.items():
                sheet = workbook.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            workbook.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return TableSource(path, **options)

    return saved
