"""The script that `rehab app` runs. It stands alone because Streamlit puts its folder on the path."""

from rehab.ui.app import main

if __name__ == "__main__":
    main()
